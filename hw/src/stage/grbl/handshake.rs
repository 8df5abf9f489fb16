//! The steps from a Grbl's first status report to a stage that is ready to move.

use super::configuration::{Firmware, fluidnc_queries};
use super::{Grbl, HandshakePhase, JOG_CANCEL, Purpose};
use crate::serial::LinkState;
use crate::stage::controller::StageState;
use crate::stage::{Axis, Pose, Signal};
use crate::{DeviceFault, RigTime};

/// `@` spoils any half line that another program left, and the empty line clears that error.
const QUERIES: [&str; 4] = ["@", "$I", "$$", "$G"];

/// Stock Grbl sends its work offset in one of every ten reports while it is at rest.
const MOST_REPORTS_WITHOUT_OFFSET: u8 = 30;

impl Grbl {
    /// Queues lines that may be refused. grblHAL repeats an error until it gets an empty line.
    pub(super) fn queue_queries(&mut self, queries: impl IntoIterator<Item = impl Into<String>>) {
        let lines = queries.into_iter().flat_map(|query| [query.into(), String::new()]);
        self.state.queued.extend(lines.map(|line| (line, Purpose::Optional)));
    }

    pub(super) fn advance_handshake(
        &mut self,
        now: RigTime,
        state: &str,
        report: &str,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        let is_usable = state == "Idle" || state == "Alarm" && stage.constraints.requires_homing;
        match (state, self.state.handshake) {
            _ if self.state.in_flight.is_some() || !self.state.queued.is_empty() => {}
            ("Jog", _) => self.link.send(&[JOG_CANCEL]),
            // Resuming would finish a move that nobody here has asked for.
            ("Hold:0" | "Door:0" | "Sleep" | "Check", _) if !self.state.has_been_reset => {
                self.reset(now)
            }
            ("Idle" | "Alarm", HandshakePhase::Probing) => {
                stage.constraints = Default::default();
                self.queue_queries(QUERIES);
                self.state
                    .queued
                    .extend((state == "Alarm").then(|| ("$X".into(), Purpose::Unlock)));
                (self.state.handshake, self.state.next_poll) = (HandshakePhase::Querying, now);
            }
            (_, HandshakePhase::Querying) if is_usable => {
                self.state.handshake = HandshakePhase::QueryingDetails;
                self.queue_detail_queries(report);
                return self.advance_handshake(now, state, report, stage);
            }
            _ if is_usable => return self.finish_handshake(report, stage),
            _ => {}
        }
        Ok(())
    }

    /// Asks the questions that only some firmwares and settings call for.
    fn queue_detail_queries(&mut self, report: &str) {
        if self.state.configuration.firmware == Firmware::FluidNc {
            let axes = self.settings.axes.linear.clone();
            self.queue_queries(axes.iter().flat_map(fluidnc_queries));
        }
        if report.contains("|WPos:") && self.state.work_offset.reported.is_none() {
            self.queue_queries(["$#"]);
        }
    }

    fn finish_handshake(
        &mut self,
        report: &str,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        if self.state.configuration.is_in_laser_mode()
            && stage.output_signals.contains(&Signal::Spindle)
        {
            let setting = match self.state.configuration.firmware {
                Firmware::FluidNc => "configure a spindle that is not a laser",
                _ => "set $32=0",
            };
            return Err(self.fault(format!(
                "is in laser mode ($32=1), where the `spindle` output is off at rest and comes on \
                 during moves; {setting}, or give that output another signal in the rig file"
            )));
        }
        let Some((pose, _)) = self.parse_position(report)? else {
            self.state.reports_without_offset += 1;
            if self.state.reports_without_offset < MOST_REPORTS_WITHOUT_OFFSET {
                return Ok(());
            }
            return Err(self.fault(
                "reports work positions, but not their offset; set $10=1 for machine positions",
            ));
        };
        let (axes, configuration) = (&self.settings.axes.linear, &self.state.configuration);
        stage.constraints.length_mm = axes.each_ref().map(|axis| configuration.length_mm(axis));
        // An earlier session may have left it at home, right beside the switches.
        let positions_mm = self.machine_positions_mm(&pose);
        if (0..2).all(|axis| configuration.is_at_home(&axes[axis], positions_mm[axis])) {
            self.note_homed_position(&pose, stage);
        }
        (stage.pose, stage.link_state, self.state.handshake) =
            (pose, LinkState::Up, HandshakePhase::Done);
        Ok(())
    }

    fn machine_positions_mm(&self, pose: &Pose) -> [f64; 3] {
        let axes = &self.settings.axes.linear;
        std::array::from_fn(|axis| axes[axis].to_controller(pose[Axis::ALL[axis]]))
    }

    pub(super) fn note_homed_position(&self, pose: &Pose, stage: &mut StageState) {
        let homed_mm = self.machine_positions_mm(pose);
        stage.constraints.travel =
            self.state.configuration.travel(&self.settings.axes.linear, homed_mm);
    }
}
