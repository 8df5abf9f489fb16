//! The steps from a Grbl's first status report to a stage that is ready to move.

use super::configuration::{Firmware, fluidnc_queries};
use super::{Grbl, Greeting, JOG_CANCEL, Purpose};
use crate::serial::LinkState;
use crate::stage::controller::Machine;
use crate::stage::{Axis, Pose, Signal};
use crate::{DeviceFault, RigTime};

/// `@` spoils any half line that another program left, and the empty line clears that error.
const QUESTIONS: [&str; 4] = ["@", "$I", "$$", "$G"];

/// Stock Grbl sends its work offset in one of every ten reports while it is at rest.
const MOST_REPORTS_WITHOUT_OFFSET: u8 = 30;

impl Grbl {
    /// Queues lines that may be refused. grblHAL repeats an error until it gets an empty line.
    pub(super) fn ask(&mut self, questions: impl IntoIterator<Item = impl Into<String>>) {
        let lines = questions.into_iter().flat_map(|question| [question.into(), String::new()]);
        self.talk.queued.extend(lines.map(|line| (line, Purpose::Optional)));
    }

    pub(super) fn greet(
        &mut self,
        now: RigTime,
        state: &str,
        report: &str,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        let is_usable = state == "Idle" || state == "Alarm" && machine.constraints.requires_homing;
        match (state, self.talk.greeting) {
            _ if self.talk.in_flight.is_some() || !self.talk.queued.is_empty() => {}
            ("Jog", _) => self.link.send(&[JOG_CANCEL]),
            // Resuming would finish a move that nobody here has asked for.
            ("Hold:0" | "Door:0" | "Sleep" | "Check", _) if !self.talk.has_been_reset => {
                self.reset(now)
            }
            ("Idle" | "Alarm", Greeting::Probing) => {
                machine.constraints = Default::default();
                self.ask(QUESTIONS);
                self.talk.queued.extend((state == "Alarm").then(|| ("$X".into(), Purpose::Unlock)));
                (self.talk.greeting, self.talk.next_poll) = (Greeting::Asking, now);
            }
            (_, Greeting::Asking) if is_usable => {
                self.talk.greeting = Greeting::AskingDetails;
                self.ask_for_details(report);
                return self.greet(now, state, report, machine);
            }
            _ if is_usable => return self.finish_handshake(report, machine),
            _ => {}
        }
        Ok(())
    }

    /// Asks the questions that only some firmwares and settings call for.
    fn ask_for_details(&mut self, report: &str) {
        if self.talk.configuration.firmware == Firmware::FluidNc {
            let axes = self.settings.axes.linear.clone();
            self.ask(axes.iter().flat_map(fluidnc_queries));
        }
        if report.contains("|WPos:") && self.talk.work_offset.reported.is_none() {
            self.ask(["$#"]);
        }
    }

    fn finish_handshake(&mut self, report: &str, machine: &mut Machine) -> Result<(), DeviceFault> {
        if self.talk.configuration.is_in_laser_mode() && machine.wired.contains(&Signal::Spindle) {
            let setting = match self.talk.configuration.firmware {
                Firmware::FluidNc => "configure a spindle that is not a laser",
                _ => "set $32=0",
            };
            return Err(self.fault(format!(
                "is in laser mode ($32=1), where the `spindle` output is off at rest and comes on \
                 during moves; {setting}, or give that output another signal in the rig file"
            )));
        }
        let Some((pose, _)) = self.locate(report)? else {
            self.talk.reports_without_offset += 1;
            if self.talk.reports_without_offset < MOST_REPORTS_WITHOUT_OFFSET {
                return Ok(());
            }
            return Err(self.fault(
                "reports work positions, but not their offset; set $10=1 for machine positions",
            ));
        };
        let (axes, configuration) = (&self.settings.axes.linear, &self.talk.configuration);
        machine.constraints.length_mm = axes.each_ref().map(|axis| configuration.length_mm(axis));
        // An earlier session may have left it at home, right beside the switches.
        let positions_mm = self.machine_positions_mm(&pose);
        if (0..2).all(|axis| configuration.is_at_home(&axes[axis], positions_mm[axis])) {
            self.note_homed_position(&pose, machine);
        }
        (machine.pose, machine.state, self.talk.greeting) = (pose, LinkState::Up, Greeting::Done);
        Ok(())
    }

    fn machine_positions_mm(&self, pose: &Pose) -> [f64; 3] {
        let axes = &self.settings.axes.linear;
        std::array::from_fn(|axis| axes[axis].on_controller(pose[Axis::ALL[axis]]))
    }

    pub(super) fn note_homed_position(&self, pose: &Pose, machine: &mut Machine) {
        let homed_mm = self.machine_positions_mm(pose);
        machine.constraints.travel =
            self.talk.configuration.travel(&self.settings.axes.linear, homed_mm);
    }
}
