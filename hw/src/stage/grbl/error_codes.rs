//! What the error and alarm numbers of each firmware mean.

use super::configuration::Firmware::{self, FluidNc, Grbl, GrblHal};

pub(super) fn error(firmware: Firmware, code: &str) -> &'static str {
    match (firmware, code) {
        (_, "1" | "2" | "3" | "11" | "16") => "it could not read the line",
        (FluidNc, "5" | "18") => {
            "its configuration has no homing cycle; add one, or set home_first = false"
        }
        (_, "5") => "homing is not enabled; set $22=1, or do without it by home_first = false",
        (_, "8") => "it is not at rest",
        (_, "9") => "it is locked by an alarm, or is moving",
        (_, "13") => "its safety door is open",
        (_, "15") => "the target is beyond its own soft limits",
        (_, "20") => "its firmware does not have this axis or output",
        (_, "22") => "the speed is too low",
        (_, "33") => "the target is not valid",
        (FluidNc, "40") => "a switch or a button was active when it started",
        (FluidNc, "152") => "its configuration file is not valid",
        // Stock Grbl has none of these numbers, so only grblHAL can have sent them.
        (Grbl | GrblHal, "18") => "its reset button is pressed",
        (Grbl | GrblHal, "45") => "a limit switch is engaged",
        (Grbl | GrblHal, "46") => "it must be homed first",
        (Grbl | GrblHal, "49") => "its self-test has failed",
        (Grbl | GrblHal, "50") => "the emergency stop is pressed",
        (Grbl | GrblHal, "51") => "a motor has a fault",
        (Grbl | GrblHal, "79") => "an alarm blocks it until it is reset",
        _ => "see its firmware's list of errors",
    }
}

/// The three firmwares agree up to alarm 9, and differ from there on.
pub(super) fn alarm(firmware: Firmware, code: &str) -> &'static str {
    match (firmware, code) {
        (_, "1") => "a limit switch was hit",
        (_, "2") => "a move would have passed its own soft limits",
        (_, "3") => "it was reset while moving, and has lost its position",
        (_, "4" | "5") => "probing failed",
        (_, "6") => "it was reset while homing",
        (_, "7") => "the door was opened while homing",
        (_, "8") => "homing could not back away from a switch",
        (_, "9") => "homing found no switch",
        (FluidNc, "10") => "it could not control the spindle",
        (FluidNc, "11") => "a switch or a button was already active when it started",
        (FluidNc, "12") => "a limit switch is active, and homing cannot tell at which end",
        (FluidNc, "13") => "it made a hard stop, and may have lost its position",
        (FluidNc, "14") => "it must be homed",
        (FluidNc, "15") => "it has just started, and is locked",
        (FluidNc, "16") => "an I/O expander has restarted",
        (FluidNc, "17") => "a G-code command failed",
        (FluidNc, "18") => "a limit switch was hit while probing",
        (Grbl, "10") | (GrblHal, "15") => "homing found no switch for an axis's second motor",
        (GrblHal, "10") => "the emergency stop is pressed",
        (Grbl | GrblHal, "11") => "it must be homed",
        (Grbl | GrblHal, "12") => "a limit switch is engaged",
        (GrblHal, "13") => "the probe was triggered outside a probing move",
        (GrblHal, "14") => "the spindle did not reach its speed",
        (GrblHal, "16") => "its self-test has failed",
        (Grbl | GrblHal, "17") => "a motor has a fault",
        (GrblHal, "18") => "homing failed because of its configuration",
        (GrblHal, "19") => "a Modbus device has failed",
        (GrblHal, "20") => "an I/O expander has failed",
        (GrblHal, "21") => "the storage for its settings has failed",
        (GrblHal, "22") => "one of its buffers has overflowed",
        _ => "see its firmware's list of alarms",
    }
}
