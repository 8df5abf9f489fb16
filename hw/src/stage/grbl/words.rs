//! What Grbl's numbers mean.

pub(super) fn error(code: &str) -> &'static str {
    match code {
        "1" | "2" | "3" | "11" | "16" => "it could not read the line",
        "5" => "homing is not enabled; set $22=1, or do without it by home_first = false",
        "8" => "it is not at rest",
        "9" => "it is locked by an alarm, or is moving",
        "15" => "the target is beyond its own soft limits",
        "20" => "its firmware does not have this axis or output",
        "22" => "the speed is too low",
        "33" => "the target is not valid",
        _ => "see its firmware's list of errors",
    }
}

pub(super) fn alarm(code: &str) -> &'static str {
    match code {
        "1" | "12" => "a limit switch was hit",
        "2" => "a move would have passed its own soft limits",
        "3" => "it was reset while moving, and has lost its position",
        "4" | "5" => "probing failed",
        "6" => "it was reset while homing",
        "7" => "the door was opened while homing",
        "8" => "homing could not back away from a switch",
        "9" => "homing found no switch",
        "10" => "the emergency stop is pressed",
        "11" => "it must be homed",
        "17" => "a motor has a fault",
        _ => "see its firmware's list of alarms",
    }
}
