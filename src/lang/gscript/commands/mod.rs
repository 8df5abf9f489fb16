//! The command table, which feeds the parser, the checks, completion, `:help` and the manual.
//!
//! Each file holds one group: first its rows, then what they do.

mod camera;
mod config;
mod dialog;
mod fitting;
mod flow;
mod grabber;
mod host;
mod log;
mod maths;
mod motion;
mod potting;
mod prompts;
mod rotations;
mod signature;
mod tools;
mod unsupported;
mod vacuum;
mod vision;

use std::collections::HashMap;
use std::sync::LazyLock;

use super::edition::Edition;
use super::invocation::Invocation;
use crate::format::Fault;
use crate::vm::{Flow, Op, Slot};
pub use signature::{Parameter, ResultKind, Role, spell};
pub use vacuum::{channels as vacuum_channels, outputs as vacuum_outputs};

pub const GROUPS: [(&str, &[Command]); 16] = [
    ("Motion", motion::COMMANDS),
    ("Vacuum", vacuum::COMMANDS),
    ("Camera", camera::COMMANDS),
    ("Vision", vision::COMMANDS),
    ("Tools", tools::COMMANDS),
    ("Grabber", grabber::COMMANDS),
    ("Potting", potting::COMMANDS),
    ("Flow", flow::COMMANDS),
    ("Maths", maths::COMMANDS),
    ("Rotations", rotations::COMMANDS),
    ("Fitting", fitting::COMMANDS),
    ("Prompts", prompts::COMMANDS),
    ("Log", log::COMMANDS),
    ("Worktable", config::COMMANDS),
    ("Computer", host::COMMANDS),
    ("Unsupported", unsupported::COMMANDS),
];

pub fn all() -> impl Iterator<Item = &'static Command> {
    GROUPS.iter().flat_map(|(_, commands)| *commands)
}

/// The command called `name`, in any letter case.
pub fn find(name: &str) -> Option<&'static Command> {
    static BY_NAME: LazyLock<HashMap<&str, &Command>> =
        LazyLock::new(|| all().map(|command| (command.name, command)).collect());
    BY_NAME.get(name.to_ascii_uppercase().as_str()).copied()
}

/// What running a command leads to.
pub type Outcome = Result<Flow, Fault>;

/// One row of the command table.
pub struct Command {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    pub action: Action,
    pub summary: &'static str,
    /// An example, which runs as it is on the practice worktable.
    pub example: &'static str,
    /// The first edition that has the command.
    pub edition: Edition,
    pub moves_stage: bool,
}

/// How a command is carried out.
#[derive(Clone, Copy)]
pub enum Action {
    Inline(Inline),
    Run(fn(&mut Invocation) -> Outcome),
    Unsupported,
}

/// The commands that become instructions of the VM.
#[derive(Clone, Copy)]
pub enum Inline {
    Pass,
    End,
    Copy,
    /// Makes the instruction from the result's slot and those of the two operands.
    Arithmetic(fn(Slot, Slot, Slot) -> Op),
    Increment(i8),
    Goto,
    GotoIf(bool),
    Call,
    Return,
}

const fn command(name: &'static str, parameters: &'static [Parameter], action: Action) -> Command {
    Command {
        name,
        parameters,
        action,
        summary: "",
        example: "",
        edition: Edition::First,
        moves_stage: false,
    }
}

impl Command {
    const fn summary(self, summary: &'static str) -> Self {
        Self { summary, ..self }
    }

    const fn example(self, example: &'static str) -> Self {
        Self { example, ..self }
    }

    const fn since_edition_2(self) -> Self {
        Self { edition: Edition::Second, ..self }
    }

    const fn moves_stage(self) -> Self {
        Self { moves_stage: true, ..self }
    }

    pub fn usage(&self) -> String {
        format!("{} {}", self.name, spell(self.parameters)).trim_end().to_owned()
    }
}
