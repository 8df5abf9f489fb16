% Two wells. The animal is rewarded for visiting them in turn, and a light shows which is next.
% Inputs 1 and 2 are the wells' beams, outputs 1 and 2 their pumps, and 3 and 4 their lights.

int rewardMs = 300
int nextWell = 1
int rewards = 0;

function 1
    rewards = rewards + 1
    disp(rewards)
    portout[3] = flip
    portout[4] = flip
end;

callback portin[1] up
    if nextWell == 1 do
        nextWell = 2
        portout[1] = 1
        do in rewardMs
            portout[1] = 0
        end
        trigger(1)
    else do
        disp('same well again')
    end
end;

callback portin[2] up
    if nextWell == 2 do
        nextWell = 1
        portout[2] = 1
        do in rewardMs
            portout[2] = 0
        end
        trigger(1)
    else do
        disp('same well again')
    end
end;

portout[3] = 1;
