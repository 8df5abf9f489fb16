"""An observer for alternation.sc: each reward is shorter than the last."""

import re


def callback(line: str) -> None:
    if found := re.fullmatch(r"\d+ rewards = (\d+)", line):
        reward_ms = max(100, 300 - 50 * int(found[1]))
        print(f"SCQTMESSAGE: rewardMs = {reward_ms};")
