% Four bursts, 125 ms apart, of six 2 ms pulses at 100 Hz on output 5.
% They start at once, and again whenever input 3 goes high.

int pulse = 0
int burst = 0;

function 1
    while burst < 4 do every 125
        while pulse < 6 do every 10
            portout[5] = 1
            do in 2
                portout[5] = 0
            end
            pulse = pulse + 1
        then do
            pulse = 0
            burst = burst + 1
        end
    then do
        burst = 0
        disp('bursts done')
    end
end;

callback portin[3] up
    trigger(1)
end;

clock(reset)
trigger(1);
