//! The stop that a guard sends to a Grbl, and the driver's way back from it.

use std::time::Duration;

use super::{EAGER_POLL, Grbl, Greeting, JOG_CANCEL, Purpose, RESET};
use crate::guard::StopStep;
use crate::stage::controller::{Machine, Protocol};
use crate::{DeviceFault, RigTime};

const IDLE: &str = "<Idle";
/// Long enough for a line that is on the wire to be read.
const LINE_TIME: Duration = Duration::from_millis(20);
const REPORT_DEADLINE: Duration = Duration::from_millis(100);
const RESET_DEADLINE: Duration = Duration::from_millis(300);
/// Three seconds, which is also how long the driver tries after a fault.
const MOST_CANCELS: u32 = 60;

impl Grbl {
    pub(super) fn update_stop_sequence(&mut self, machine: &Machine) {
        if self.talk.greeting != Greeting::Done && !self.link.sharing.is_shared() {
            return;
        }
        let is_homing = self.awaits(Purpose::Home);
        let inputs = (is_homing, &machine.stop_levels, self.talk.greeting == Greeting::Done);
        if let Some(outdated) = self.link.check_stop_sequence(inputs) {
            let steps = self.stop_sequence(is_homing, machine);
            self.link.sharing.update(outdated, steps);
        }
    }

    fn stop_sequence(&self, is_homing: bool, machine: &Machine) -> Vec<StopStep> {
        // `@` spoils a line that was half sent, which could be a move to the wrong place.
        let mut steps = vec![StopStep::new([JOG_CANCEL, b'@', b'\n'], LINE_TIME)];
        if is_homing {
            // A reset drops what the outputs hold, so it is spared if homing has ended meanwhile.
            steps.push(StopStep::new("?", REPORT_DEADLINE).until(IDLE, 1));
            steps.push(StopStep::new([RESET], RESET_DEADLINE).until("Grbl", 1).if_answered(false));
        } else {
            // The first cancel may have overtaken a jog, and G-code is refused until that has ended.
            let cancel = StopStep::new([JOG_CANCEL, b'?'], EAGER_POLL).until(IDLE, MOST_CANCELS);
            steps.extend([cancel.clone(), cancel.if_answered(true)]);
            // A cancel can leave it idle but deaf to lines. In any other state this could resume a move.
            steps.push(StopStep::new("~", Duration::ZERO).if_answered(true));
        }
        let send = |line: &str| StopStep::new(format!("{line}\n"), EAGER_POLL).until("ok", 1);
        for &(signal, high) in &machine.stop_levels {
            if let Ok(line) = self.write_line(signal, high) {
                // grblHAL repeats an error until it gets an empty line.
                steps.extend([send(""), send(&line)]);
            }
        }
        steps.push(StopStep::new([], LINE_TIME));
        steps
    }

    /// The guard has read some of the answers, so none is waited for any longer.
    pub(super) fn forget_answers(
        &mut self,
        now: RigTime,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        if !self.link.sharing.is_shared() {
            return Ok(());
        }
        self.link.drop_unsent();
        self.link.drain();
        self.talk.received.clear();
        (self.talk.asked, self.talk.last_report, self.talk.next_poll) = (None, now, now);
        let purpose = self.talk.in_flight.as_ref().map(|line| line.2);
        self.start_afresh(now);
        match purpose {
            Some(Purpose::Write(signal, high)) => machine.note_level(signal, high),
            Some(Purpose::Home) => {
                machine.high.clear();
                return Err(self.fault(
                    "was homing, which only a reset stops; a reset switches its outputs off",
                ));
            }
            _ => {}
        }
        Ok(())
    }
}
