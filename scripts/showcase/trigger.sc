% Counts the presses of a lever on input 1, and shows each on output 1.

int presses = 0;

callback portin[1] up
    presses = presses + 1
    portout[1] = 1
    do in 1000
        portout[1] = 0
    end
end;
