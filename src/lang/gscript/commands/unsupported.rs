//! Real commands that this release does not carry out. A script that has one is refused.

use super::{Action, Command, command};

const fn unsupported(name: &'static str, summary: &'static str) -> Command {
    command(name, &[], Action::Unsupported).does(summary)
}

pub const COMMANDS: &[Command] = &[
    unsupported("SNAPSHOT", "Take a picture."),
    unsupported("VIDEO", "Show a camera's live view."),
    unsupported("AUTOFOCUS", "Find the height of best focus."),
    unsupported("SETLIGHT", "Set a camera's light."),
    unsupported("SURVEY", "Stitch pictures of an area."),
    unsupported("FINDFID", "Locate a fiducial mark."),
    unsupported("LOADTOOL", "Take a tool from the rack."),
    unsupported("UNLOADTOOL", "Put the tool back."),
    unsupported("POTLINE", "Dispense a line."),
    unsupported("POTDOT", "Dispense a dot."),
    unsupported("SETDISPENSE", "Switch the dispenser.").later(),
    unsupported("PICKPART", "Pick up a part.").later(),
    unsupported("PLACEPART", "Put down a part.").later(),
    unsupported("LOADSTAMP", "Pick up a glue stamp.").later(),
    unsupported("UNLOADSTAMP", "Put the stamp back.").later(),
    unsupported("APPLYSTAMP", "Press the stamp onto a part.").later(),
    unsupported("LOADWEIGHT", "Pick up a weight.").later(),
    unsupported("UNLOADWEIGHT", "Put the weight back.").later(),
    unsupported("APPLYWEIGHT", "Rest the weight on a part.").later(),
    unsupported("DIALOG", "Ask the questions in an .ini file.").later(),
    unsupported("EXEC", "Run a program.").later(),
    unsupported("SERIALLIST", "List serial ports.").later(),
    unsupported("SERIALOPEN", "Open a serial port.").later(),
    unsupported("SERIALCLOSE", "Close a serial port.").later(),
    unsupported("SERIALPRINT", "Send a line to a serial port.").later(),
    unsupported("SERIALECHO", "Print a line from a serial port.").later(),
    unsupported("SERIALPARSE", "Read values from a serial port.").later(),
    unsupported("AEROSCRIPTRUN", "Start a program on an Aerotech controller.").later(),
    unsupported("AEROSCRIPTSTATUS", "Ask how that program is doing.").later(),
    unsupported("AEROSCRIPTSTOP", "Stop that program.").later(),
    unsupported("PAUSE", "An undocumented command of the original.").later(),
    unsupported("ETLSETUP", "An undocumented command of the original.").later(),
];
