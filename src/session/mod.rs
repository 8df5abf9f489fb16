//! A session: the events that the machine was fed, and all that came of them, in order.
//!
//! The engine makes [`Record`]s and nothing else. The file, the dashboard and the printed output
//! are all made from those, so a replay cannot show anything other than what was shown live.

mod common_records;
mod compilation;
pub mod export;
pub mod folder;
mod from_ecu_log;
#[cfg(test)]
mod fuzz_tests;
mod machine;
mod narrate;
mod picture;
mod reader;
mod rerun;
mod snapshot;
mod status;
#[cfg(test)]
mod tests;
mod timeline;
mod variables;
mod verify;
pub mod what_if;
mod writer;

pub use compilation::CompiledJob;
pub use from_ecu_log::from_ecu_log;
pub use machine::Machine;
pub use narrate::{LogLine, Tone, describe_answer, describe_trap};
pub use reader::{Integrity, Recording, Reel, duration};
pub use snapshot::{LinkView, PORT_HISTORY, Snapshot, Task, Variable};
pub use status::Medium;
pub use timeline::{CHECKPOINT_SPACING, Mark, Timeline, Waiting};
pub use variables::VariableWatch;
pub use verify::verify;
pub use writer::Writer;
