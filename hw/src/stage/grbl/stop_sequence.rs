//! The stop that a guard sends to a Grbl, and how the driver recovers afterwards.

use std::time::Duration;

use super::{FAST_POLL_INTERVAL, Grbl, HandshakePhase, JOG_CANCEL, Purpose, RESET};
use crate::guard::StopStep;
use crate::stage::controller::{Protocol, StageState};
use crate::{DeviceFault, RigTime};

const IDLE: &str = "<Idle";
/// This is long enough for a line that is on the wire to be read.
const LINE_TIME: Duration = Duration::from_millis(20);
const REPORT_DEADLINE: Duration = Duration::from_millis(100);
const RESET_DEADLINE: Duration = Duration::from_millis(300);
/// These take three seconds, which is also how long the driver tries after a fault.
const MOST_CANCELS: u32 = 60;

impl Grbl {
    pub(super) fn update_stop_sequence(&mut self, stage: &StageState) {
        if self.state.handshake != HandshakePhase::Done && !self.link.guard_link.is_shared() {
            return;
        }
        let is_homing = self.awaits(Purpose::Home);
        let inputs =
            (is_homing, &stage.guard_stop_levels, self.state.handshake == HandshakePhase::Done);
        if let Some(outdated) = self.link.check_stop_sequence(inputs) {
            let steps = self.stop_sequence(is_homing, stage);
            self.link.guard_link.update(outdated, steps);
        }
    }

    fn stop_sequence(&self, is_homing: bool, stage: &StageState) -> Vec<StopStep> {
        // `@` spoils a line that was half sent, which could be a move to the wrong place.
        let mut steps = vec![StopStep::new([JOG_CANCEL, b'@', b'\n'], LINE_TIME)];
        if is_homing {
            // A reset drops what the outputs hold, so it is spared if homing has ended meanwhile.
            steps.push(StopStep::new("?", REPORT_DEADLINE).until(IDLE, 1));
            steps.push(StopStep::new([RESET], RESET_DEADLINE).until("Grbl", 1).if_answered(false));
        } else {
            // The first cancel may have overtaken a jog, and G-code is refused until that has
            // ended.
            let cancel =
                StopStep::new([JOG_CANCEL, b'?'], FAST_POLL_INTERVAL).until(IDLE, MOST_CANCELS);
            steps.extend([cancel.clone(), cancel.if_answered(true)]);
            // A cancel can leave it idle but ignoring lines. In any other state this could resume a
            // move.
            steps.push(StopStep::new("~", Duration::ZERO).if_answered(true));
        }
        let send =
            |line: &str| StopStep::new(format!("{line}\n"), FAST_POLL_INTERVAL).until("ok", 1);
        for &(signal, high) in &stage.guard_stop_levels {
            if let Ok(line) = self.output_command(signal, high) {
                // grblHAL repeats an error until it gets an empty line.
                steps.extend([send(""), send(&line)]);
            }
        }
        steps.push(StopStep::new([], LINE_TIME));
        steps
    }

    /// Stops waiting for answers, because the guard has read some of them.
    pub(super) fn forget_answers(
        &mut self,
        now: RigTime,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        if !self.link.guard_link.is_shared() {
            return Ok(());
        }
        self.link.drop_unsent();
        self.link.drain();
        self.state.received.clear();
        (self.state.status_requested, self.state.last_report, self.state.next_poll) =
            (None, now, now);
        let purpose = self.state.in_flight.as_ref().map(|line| line.2);
        self.forget_pending_commands(now);
        match purpose {
            Some(Purpose::Write(signal, high)) => stage.note_level(signal, high),
            Some(Purpose::Home) => {
                stage.high_outputs.clear();
                return Err(self.fault(
                    "was homing, which only a reset stops; a reset switches its outputs off",
                ));
            }
            _ => {}
        }
        Ok(())
    }
}
