//! The stop that a guard sends to an A3200, and how the driver recovers afterwards.

use std::time::Duration;

use super::{A3200, CONTROL, Purpose};
use crate::RigTime;
use crate::guard::{GuardLink, StopStep};
use crate::serial::LinkState;
use crate::stage::Axis;
use crate::stage::controller::StageState;

const COMMAND_TIME: Duration = Duration::from_millis(5);
/// This is long enough for a move that was sent over the other connection to have begun.
const ABORT_AGAIN_AFTER: Duration = Duration::from_millis(100);

impl A3200 {
    /// The commands of the stop, each with the wait that follows it.
    fn stop_commands(&self, stage: &StageState) -> Vec<(String, Duration)> {
        let abort = self.abort_command();
        let mut commands = vec![(abort.clone(), COMMAND_TIME)];
        for &(signal, high) in &stage.guard_stop_levels {
            commands.extend(self.output_command(signal, high).map(|line| (line, COMMAND_TIME)));
        }
        commands.last_mut().into_iter().for_each(|(_, wait)| *wait = ABORT_AGAIN_AFTER);
        // The first abort may have overtaken a move.
        commands.push((abort, ABORT_AGAIN_AFTER));
        commands
    }

    pub(super) fn abort_command(&self) -> String {
        format!("ABORT {}", self.axis_names(&Axis::ALL))
    }

    pub(super) fn update_stop_sequence(&mut self, stage: &StageState) {
        self.state.has_been_up |= stage.link_state == LinkState::Up;
        if !self.state.has_been_up {
            return;
        }
        let socket = &mut self.state.channels[CONTROL].socket;
        if !socket.guard_link.is_shared() {
            socket.guard_link = GuardLink::new(self.state.guard.clone());
        }
        if let Some(outdated) = socket.check_stop_sequence(&stage.guard_stop_levels) {
            let step = |(command, wait)| StopStep::new(format!("{command}\n"), wait);
            let steps = self.stop_commands(stage).into_iter().map(step).collect();
            self.state.channels[CONTROL].socket.guard_link.update(outdated, steps);
        }
    }

    /// Each command gets one answer, so the guard's are awaited like the driver's own.
    pub(super) fn await_guards_answers(&mut self, now: RigTime, stage: &StageState) {
        if self.state.channels[CONTROL].socket.guard_link.is_shared() {
            let commands = self.stop_commands(stage).into_iter();
            let in_flight = &mut self.state.channels[CONTROL].in_flight;
            in_flight.iter_mut().for_each(|(sent, ..)| *sent = now);
            in_flight.extend(commands.map(|(command, _)| (now, command, Purpose::Plain)));
        }
    }
}
