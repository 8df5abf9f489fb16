//! A session: the events that the machine was fed, and all that came of them, in order.
//!
//! The engine makes [`Record`]s and nothing else. The file, the dashboard and the printed output
//! are all made from those, so a replay cannot show anything other than what was shown live.

mod ecu_log;
mod event;
pub mod folder;
mod machine;
mod narrate;
mod picture;
mod reader;
mod record;
mod schema;
mod snapshot;
#[cfg(test)]
mod tests;
mod variables;
mod verify;
mod writer;

pub use ecu_log::write_ecu_log;
pub use event::{Cause, Event, Job};
pub use machine::Machine;
pub use narrate::{LogLine, Tone, describe_answer};
pub use picture::{Picture, Pixels};
pub use reader::{Recording, duration};
pub use record::{
    Agenda, Body, ClockKind, End, Header, Lateness, Level, Lines, Notice, Place, PortLevels,
    Record, Serial, StageSample, Timer,
};
pub use snapshot::{LinkView, Snapshot, Task, Variable};
pub use variables::{Reading, VariableWatch};
pub use verify::verify;
pub use writer::Writer;
