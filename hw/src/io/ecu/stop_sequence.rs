//! The stop that a guard sends to an ECU, and how the driver recovers afterwards.

use std::time::Duration;

use super::line::LineSplitter;
use super::{ABANDON_CHUNK, Ecu, assignment, assignments, empty_callback};
use crate::RigTime;
use crate::guard::StopStep;
use crate::io::Ports;
use crate::serial::LinkState;

/// The guard does not read the link, so that the ECU's log is kept. It pauses instead.
const CHUNK_TIME: Duration = Duration::from_millis(4);
const LAST_ANSWER_TIME: Duration = Duration::from_millis(100);

impl Ecu {
    pub(super) fn update_stop_sequence(&mut self) {
        let Some((which, high)) = self.stop_levels else { return };
        if self.state != LinkState::Up && !self.link.guard_link.is_shared() {
            return;
        }
        self.likely_outputs.0 |= self.levels.outputs.0 | high.0;
        let first = Ports(which.0 & self.likely_outputs.0);
        let inputs = (which.0, high.0, first.0, self.callbacks.len());
        let Some(outdated) = self.link.check_stop_sequence(inputs) else { return };

        let levels = |ports: Ports| ports.iter().map(|port| assignment(port, high) + ";\n");
        // The first chunk spoils one that was half sent, even if that ends within a comment.
        let mut chunks = vec![format!("\n{ABANDON_CHUNK}"), "clear queue;\n".into()];
        // Levels only last once the callbacks are gone, but a pump must not wait for that.
        chunks.extend((first != Ports::default()).then(|| assignments(first, high) + "\n"));
        chunks.extend(self.callbacks.iter().map(|&edge| empty_callback(edge) + ";\n"));
        chunks.push("clear queue;\n".into());
        // Smaller boards lack some outputs, so each has a chunk of its own.
        chunks.extend(levels(first).chain(levels(Ports(which.0 & !first.0))));
        let step = |chunk: String| {
            let wait = self.link.time_for(chunk.len()) + CHUNK_TIME;
            StopStep::new(chunk, wait)
        };
        let steps = chunks.into_iter().map(step).chain([StopStep::new([], LAST_ANSWER_TIME)]);
        let steps = steps.collect();
        self.link.guard_link.update(outdated, steps);
    }

    /// Drops all answers, as errors cannot be counted. Lines with a time stay, as the ECU's log.
    pub(super) fn forget_answers(&mut self, now: RigTime) {
        if !self.link.guard_link.is_shared() {
            return;
        }
        self.link.drop_unsent();
        let bytes = self.link.drain();
        self.lines.extend(self.splitter.split(&bytes));
        self.lines.retain(|line| line.device_ms.is_some());
        // The system's buffer may have overflowed in the middle of a line.
        self.splitter = LineSplitter::default();
        self.forget_chunks();
        self.last_received = now;
    }
}
