//! Real commands that this release does not carry out. A script that has one is refused.

use super::{Action, Command, command};

const fn unsupported(name: &'static str, summary: &'static str) -> Command {
    command(name, &[], Action::Unsupported).summary(summary).since_edition_2()
}

pub const COMMANDS: &[Command] = &[
    unsupported("AEROSCRIPTRUN", "Start a program on an Aerotech controller."),
    unsupported("AEROSCRIPTSTATUS", "Ask how that program is doing."),
    unsupported("AEROSCRIPTSTOP", "Stop that program."),
    unsupported("PAUSE", "An undocumented command of the original."),
    unsupported("ETLSETUP", "An undocumented command of the original."),
];
