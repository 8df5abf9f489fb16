//! The stop that a guard sends to an A3200, and the driver's way back from it.

use std::time::Duration;

use super::{A3200, CONTROL, Purpose};
use crate::RigTime;
use crate::guard::{Sharing, StopStep};
use crate::serial::LinkState;
use crate::stage::Axis;
use crate::stage::controller::Machine;

const COMMAND_TIME: Duration = Duration::from_millis(5);
/// Long enough for a move that was sent over the other connection to have begun.
const ABORT_AGAIN_AFTER: Duration = Duration::from_millis(100);

impl A3200 {
    /// Each command, with the wait that follows it.
    fn stop_commands(&self, machine: &Machine) -> Vec<(String, Duration)> {
        let abort = self.abort_command();
        let mut commands = vec![(abort.clone(), COMMAND_TIME)];
        for &(signal, high) in &machine.stop_levels {
            commands.extend(self.write_command(signal, high).map(|line| (line, COMMAND_TIME)));
        }
        commands.last_mut().into_iter().for_each(|(_, wait)| *wait = ABORT_AGAIN_AFTER);
        // The first abort may have overtaken a move.
        commands.push((abort, ABORT_AGAIN_AFTER));
        commands
    }

    pub(super) fn abort_command(&self) -> String {
        format!("ABORT {}", self.names(&Axis::ALL))
    }

    pub(super) fn update_stop_sequence(&mut self, machine: &Machine) {
        self.talk.has_been_up |= machine.state == LinkState::Up;
        if !self.talk.has_been_up {
            return;
        }
        let socket = &mut self.talk.channels[CONTROL].socket;
        if !socket.sharing.is_shared() {
            socket.sharing = Sharing::new(self.talk.guard.clone());
        }
        if let Some(outdated) = socket.check_stop_sequence(&machine.stop_levels) {
            let step = |(command, wait)| StopStep::new(format!("{command}\n"), wait);
            let steps = self.stop_commands(machine).into_iter().map(step).collect();
            self.talk.channels[CONTROL].socket.sharing.update(outdated, steps);
        }
    }

    /// Each command gets one answer, so the guard's are awaited like the driver's own.
    pub(super) fn await_guards_answers(&mut self, now: RigTime, machine: &Machine) {
        if self.talk.channels[CONTROL].socket.sharing.is_shared() {
            let commands = self.stop_commands(machine).into_iter();
            let in_flight = &mut self.talk.channels[CONTROL].in_flight;
            in_flight.iter_mut().for_each(|(sent, ..)| *sent = now);
            in_flight.extend(commands.map(|(command, _)| (now, command, Purpose::Plain)));
        }
    }
}
