//! A session: the events that the machine was fed, and all that came of them, in order.
//!
//! The engine makes [`Record`]s and nothing else. The file, the dashboard and the printed output
//! are all made from those, so a replay cannot show anything other than what was shown live.

mod compilation;
pub mod export;
mod fast_decode;
pub mod folder;
mod from_ecu_log;
#[cfg(test)]
mod fuzz_tests;
mod log;
mod machine;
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
pub use log::{LogKind, LogLine, describe_answer, describe_trap};
pub use machine::Machine;
pub use reader::{Integrity, Recording, SessionSource, duration};
pub use snapshot::{LinkView, PORT_HISTORY, Snapshot, Task, Variable};
pub use status::RecordingStatus;
pub use timeline::{CHECKPOINT_SPACING, CancelCheck, Mark, Timeline};
pub use variables::VariableSampler;
pub use verify::verify;
pub use writer::Writer;
