//! Handles the lines that a Grbl sends: answers, status reports, alarms and messages.

use std::time::Duration;

use super::work_offset::numbers;
use super::{Grbl, JOG_CANCEL, ProtocolState, Purpose, error_codes};
use crate::serial::{LinkEvent, LinkState};
use crate::stage::controller::StageState;
use crate::stage::move_tracker::{MoveTracker, distance};
use crate::stage::{Activity, Axis, Pose, Signal};
use crate::{DeviceFault, RigTime};

/// How long a Grbl may be idle before the answer to a jog or to homing counts as lost.
const IDLE_ANSWER_DEADLINE: Duration = Duration::from_millis(1500);

/// grblHAL's errors for `$X` when only homing unlocks it, and when only a reset does.
const HOMING_REQUIRED: &str = "46";
const RESET_REQUIRED: &str = "79";

/// Before version 1.1, a report has commas between its fields, as in `Idle,MPos:0.000,…`.
fn is_from_old_grbl(line: &str) -> bool {
    let state = line.strip_prefix('<').and_then(|report| report.split_once(','));
    line.starts_with("Grbl 0.")
        || state.is_some_and(|(state, _)| {
            ["Idle", "Queue", "Run", "Hold", "Home", "Alarm", "Check", "Door"].contains(&state)
        })
}

impl Grbl {
    pub(super) fn handle_line(
        &mut self,
        now: RigTime,
        line: &str,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        let is_connecting = stage.link_state == LinkState::Connecting;
        if is_connecting && is_from_old_grbl(line) {
            return Err(self.fault(
                "runs Grbl 0.9 or another version before 1.1, which cannot cancel a move without \
                 a reset; install Grbl 1.1 or later",
            ));
        }
        if let Some(report) = line.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
            return self.handle_report(now, report, stage);
        } else if line == "ok" || line.starts_with("error:") {
            return self.handle_answer(now, line, stage);
        } else if line.starts_with("Grbl") {
            stage.high_outputs.clear();
            if !is_connecting {
                (stage.tracker, self.state.in_flight) = (MoveTracker::default(), None);
                return Err(
                    self.fault("has restarted: its outputs went off, and its position is lost")
                );
            }
            let ProtocolState { opened, has_been_reset, .. } = self.state;
            let received = std::mem::take(&mut self.state.received);
            self.state =
                ProtocolState { opened, has_been_reset, received, ..ProtocolState::default() };
        } else if let Some(code) = line.strip_prefix("ALARM:").filter(|_| !is_connecting) {
            // An alarm ends all motion, and the `ok` that may follow it means nothing.
            (stage.tracker, self.state.in_flight) = (MoveTracker::default(), None);
            return Err(self.alarm(code));
        } else if let Some(modes) = line.strip_prefix("[GC:") {
            for (signal, word) in
                [(Signal::Flood, "M8"), (Signal::Mist, "M7"), (Signal::Spindle, "M3")]
            {
                stage.note_level(signal, modes.split([' ', ']']).any(|mode| mode == word));
            }
        } else if !(is_connecting
            || line.is_empty()
            || line.starts_with(['[', '>'])
            || line.starts_with('$') && line.contains('='))
        {
            return Err(
                self.fault(format!("sent `{line:.40}`, which makes no sense; check its cable"))
            );
        }
        if is_connecting {
            self.state.configuration.read(line);
        }
        self.state.work_offset.read(line);
        Ok(())
    }

    fn alarm(&self, code: &str) -> DeviceFault {
        let meaning = error_codes::alarm(self.state.configuration.firmware, code);
        self.fault(format!("raised alarm {code:.20}: {meaning}"))
    }

    fn handle_answer(
        &mut self,
        now: RigTime,
        answer: &str,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        let Some((_, line, purpose)) = self.state.in_flight.take() else {
            let is_expected = stage.link_state == LinkState::Connecting;
            return is_expected
                .then_some(())
                .ok_or_else(|| self.fault("answered a line that was not sent"));
        };
        match (answer.strip_prefix("error:"), purpose) {
            (_, Purpose::Optional) | (None, Purpose::Unlock) => {}
            (Some(HOMING_REQUIRED), Purpose::Unlock) => {
                stage.constraints.requires_homing = true;
                self.state.queued.push_front((String::new(), Purpose::Optional));
            }
            (Some(RESET_REQUIRED), Purpose::Unlock) if !self.state.has_been_reset => {
                self.reset(now)
            }
            (Some(code), _) => {
                // grblHAL would refuse the stop levels that follow, too.
                self.state.queued.push_front((String::new(), Purpose::Optional));
                let meaning = error_codes::error(self.state.configuration.firmware, code);
                return Err(self.fault(format!("refused `{line}` with error {code}: {meaning}")));
            }
            (None, Purpose::Write(signal, high)) => stage.note_level(signal, high),
            // A cancel that overtook this jog did nothing to it.
            (None, Purpose::Jog) if stage.tracker.activity == Activity::Braking => {
                self.link.send(&[JOG_CANCEL])
            }
            (None, Purpose::Jog) => {}
            (None, Purpose::Home) => {
                (stage.constraints.requires_homing, self.state.next_poll) = (false, now);
                // Homing runs the start-up lines, which may change the offset.
                if self.state.work_offset.is_computed() {
                    self.queue_queries(["$G", "$#"]);
                }
            }
        }
        Ok(())
    }

    /// The pose in a report and its tolerance, or `None` while the work offset is unknown.
    pub(super) fn parse_position(
        &mut self,
        report: &str,
    ) -> Result<Option<(Pose, f64)>, DeviceFault> {
        let field = |name| numbers(report.split('|').find_map(|field| field.strip_prefix(name))?);
        let positions = match (field("MPos:"), field("WPos:"), self.state.work_offset.total()) {
            (Some(positions), ..) => positions,
            (_, Some(work), Some(offset)) => work.iter().zip(offset).map(|(a, b)| a + b).collect(),
            (_, Some(_), None) => return Ok(None),
            _ => {
                return Err(
                    self.fault(format!("sent the report `{report:.40}`, which makes no sense"))
                );
            }
        };
        let in_inches = self.state.configuration.numbers.get(&13) == Some(&1.0);
        let (mut pose, mut tolerance) = (Pose::default(), 0_f64);
        for (axis, wiring) in self.settings.axes.iter() {
            if in_inches && axis == Axis::U {
                return Err(self.fault("reports in inches; with a rotary axis, set $13=0"));
            }
            let index = self.state.configuration.index_of(wiring);
            let Some((index, position)) =
                index.and_then(|index| Some((index, positions.get(index)?)))
            else {
                return Err(self.fault(format!("reports no axis {}", wiring.name())));
            };
            pose[axis] = wiring.to_rig(position * if in_inches { 25.4 } else { 1.0 });
            let steps_per_unit = self
                .state
                .configuration
                .numbers
                .get(&(100 + index as u16))
                .filter(|&&steps| steps > 0.0);
            tolerance =
                tolerance.hypot(steps_per_unit.map_or(0.0125, |steps| steps.recip()) + 0.002);
        }
        Ok(Some((pose, tolerance)))
    }

    fn handle_report(
        &mut self,
        now: RigTime,
        report: &str,
        stage: &mut StageState,
    ) -> Result<(), DeviceFault> {
        let status_requested = self.state.status_requested.take();
        self.link.events.extend(status_requested.map(|sent| LinkEvent::RoundTrip(now.since(sent))));
        self.state.last_report = now;
        let offset = report.split('|').find_map(|field| numbers(field.strip_prefix("WCO:")?));
        self.state.work_offset.reported = offset.or(self.state.work_offset.reported.take());
        // grblHAL may add a number to these two states, as in `Alarm:3`.
        let state = report.split('|').next().unwrap_or_default();
        let (state, alarm) = match state.split_once(':') {
            Some(("Alarm", code)) => ("Alarm", Some(code)),
            Some(("Run", _)) => ("Run", None),
            _ => (state, None),
        };
        if state == "Run" {
            // It is no move of ours, and a cancel does not end it.
            self.link.send(b"!");
        }
        if state == "Idle"
            && (stage.tracker.activity == Activity::Braking
                || stage.link_state == LinkState::Connecting)
        {
            // A cancel that meets the end of a jog can leave it idle but ignoring lines, until
            // this.
            self.link.send(b"~");
        }
        let pins = report.split('|').find_map(|field| field.strip_prefix("Pn:"));
        let is_pressed = pins.is_some_and(|pins| pins.contains('H'));
        let was_pressed = std::mem::replace(&mut self.state.is_hold_pressed, is_pressed);
        if stage.link_state == LinkState::Connecting {
            return self.advance_handshake(now, state, report, stage);
        }
        // The button only cancels the jogs that it has, so the next chord would set it off again.
        if is_pressed && !was_pressed && stage.tracker.activity == Activity::Moving {
            return Err(self.fault("had its feed hold button pressed"));
        }
        self.check_for_lost_answer(now, state)?;
        let Some((pose, tolerance)) = self.parse_position(report)? else { return Ok(()) };
        // Positions snap to steps. Relative moves must not add that error up.
        if state != "Idle"
            || stage.tracker.activity != Activity::Idle
            || distance(&pose, &stage.pose) > tolerance
        {
            stage.pose = pose;
        }
        let is_homing = self.awaits(Purpose::Home) || !self.state.queued.is_empty();
        let rests = matches!(state, "Idle" | "Alarm" | "Hold:0") && !self.awaits(Purpose::Jog);
        match (state, stage.tracker.activity) {
            _ if stage.link_state == LinkState::Down => {}
            (_, Activity::Homing) if is_homing => {}
            ("Alarm", Activity::Idle | Activity::Braking) if stage.constraints.requires_homing => {}
            ("Idle", Activity::Homing) => {
                self.note_homed_position(&pose, stage);
                (stage.tracker, stage.homed) = (MoveTracker::default(), true)
            }
            ("Idle", _)
            | ("Jog", Activity::Moving | Activity::Braking)
            | ("Home", Activity::Homing) => {}
            _ => {
                let unexplained =
                    || self.fault(format!("has gone into the state {state:.20} by itself"));
                return Err(alarm.map_or_else(unexplained, |code| self.alarm(code)));
            }
        }
        let end =
            stage.tracker.observe(now, pose, rests, tolerance).map_err(|what| self.fault(what))?;
        stage.pose = end.unwrap_or(stage.pose);
        Ok(())
    }

    /// A jog or homing may be answered late, but not after the controller has come to rest.
    fn check_for_lost_answer(&mut self, now: RigTime, state: &str) -> Result<(), DeviceFault> {
        if state != "Idle" || !(self.awaits(Purpose::Jog) || self.awaits(Purpose::Home)) {
            self.state.idle_without_answer = None;
            return Ok(());
        }
        let is_lost =
            now.since(*self.state.idle_without_answer.get_or_insert(now)) > IDLE_ANSWER_DEADLINE;
        // With the line forgotten, the stop that follows does not reset the controller.
        match self.state.in_flight.take_if(|_| is_lost) {
            Some((_, line, _)) => Err(self.missing_answer(&line)),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol_fuzz::{axes, damaged_messages, seeded_config};

    proptest! {
        #![proptest_config(seeded_config())]

        #[test]
        fn fuzz_leaves_a_finite_position(bytes in damaged_messages(PHRASES)) {
            let address = crate::serial::Address::Path("nowhere".into());
            let settings = crate::stage::grbl::Settings::new(address.clone(), axes());
            let mut grbl = Grbl { link: crate::serial::Link::new(address, 9600), settings, state: ProtocolState::default() };
            let mut stage = StageState { link_state: LinkState::Connecting, ..StageState::default() };
            for (line, time_ms) in bytes.split_inclusive(|&byte| byte == b'\n').zip(0..) {
                grbl.state.received.extend(line);
                let outcome = grbl.exchange(RigTime::ZERO + std::time::Duration::from_millis(time_ms * 20), &mut stage);
                prop_assert!(outcome.err().is_none_or(|fault| !fault.to_string().contains(char::is_control)));
                prop_assert!(Axis::ALL.iter().all(|&axis| stage.pose[axis].is_finite()));
            }
        }
    }

    use crate::stage::controller::Protocol;

    const PHRASES: &[&[u8]] = &[
        b"ok\n",
        b"ok\nok\nok\n",
        b"error:#\n",
        b"ALARM:#\n",
        b"Grbl 1.1h\n",
        b"$#=#\n",
        b"[OPT:V,#,#]\n",
        b"[AXS:#:ZXY]\n",
        b"[GC:G0 G54 M8]\n",
        b"[G54:#,#,#]\n[TLO:#]\n",
        b"$22=#\n$23=#\n$27=#\n$130=#\n",
        b"[VER:3.9 FluidNC]\n$/axes/x/max_travel_mm=#\n",
        b"error:46\n",
        b"<Alarm:#|WPos:#,#,#>\n",
        b"<Idle|MPos:0,0,0>\n",
        b"<Jog|MPos:#,#,#|Bf:#,#>\n",
        b"<Hold:#|WPos:#,#,#|WCO:#,#,#|Pn:H>\n",
        b"<Alarm|MPos:#,#,#|A:SF>\n",
    ];
}
