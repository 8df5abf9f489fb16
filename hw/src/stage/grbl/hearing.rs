//! What each line from a Grbl means.

use super::{Grbl, Greeting, JOG_CANCEL, Purpose, Talk, words};
use crate::serial::{LinkNews, LinkState};
use crate::stage::controller::Machine;
use crate::stage::journey::{Journey, gap};
use crate::stage::{Activity, Axis, Pose, Signal};
use crate::{DeviceFault, RigTime};

/// `@` spoils any half line that another program left, and the empty line clears that error.
const QUESTIONS: [&str; 8] = ["@", "", "$I", "", "$$", "", "$G", ""];

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.abs() <= 1e9)
}

impl Grbl {
    pub(super) fn hear(
        &mut self,
        now: RigTime,
        line: &str,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        let is_connecting = machine.state == LinkState::Connecting;
        if let Some(report) = line.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
            return self.hear_report(now, report, machine);
        } else if line == "ok" || line.starts_with("error:") {
            return self.hear_answer(now, line, machine);
        } else if line.starts_with("Grbl") {
            machine.high.clear();
            if !is_connecting {
                (machine.journey, self.talk.in_flight) = (Journey::default(), None);
                return Err(
                    self.fault("has restarted: its outputs went off, and its position is lost")
                );
            }
            let Talk { opened, has_been_reset, .. } = self.talk;
            let received = std::mem::take(&mut self.talk.received);
            self.talk = Talk { opened, has_been_reset, received, ..Talk::default() };
        } else if let Some(code) = line.strip_prefix("ALARM:").filter(|_| !is_connecting) {
            // An alarm ends all motion, and the `ok` that may follow it means nothing.
            (machine.journey, self.talk.in_flight) = (Journey::default(), None);
            return Err(self.fault(format!("raised alarm {code}: {}", words::alarm(code))));
        } else if let Some(modes) = line.strip_prefix("[GC:") {
            for (signal, word) in
                [(Signal::Flood, "M8"), (Signal::Mist, "M7"), (Signal::Spindle, "M3")]
            {
                machine.note_level(signal, modes.split([' ', ']']).any(|mode| mode == word));
            }
        } else if let Some(options) = line.strip_prefix("[OPT:") {
            let blocks = options.split([',', ']']).nth(1).and_then(|blocks| blocks.parse().ok());
            self.talk.planner_blocks = blocks.filter(|&blocks| blocks > 0);
        } else if let Some(axes) = line.strip_prefix("[AXS:") {
            self.talk.letters = axes.split([':', ']']).nth(1).map(str::to_owned);
        } else if let Some((key, value)) =
            line.strip_prefix('$').and_then(|rest| rest.split_once('='))
        {
            self.talk.numbers.extend(key.parse().ok().zip(number(value)));
        } else if !(is_connecting || line.is_empty() || line.starts_with(['[', '>'])) {
            return Err(
                self.fault(format!("sent `{line:.40}`, which makes no sense; check its cable"))
            );
        }
        Ok(())
    }

    fn hear_answer(
        &mut self,
        now: RigTime,
        answer: &str,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        let Some((_, line, purpose)) = self.talk.in_flight.take() else {
            let is_expected = machine.state == LinkState::Connecting;
            return is_expected
                .then_some(())
                .ok_or_else(|| self.fault("answered a line that was not sent"));
        };
        match (answer.strip_prefix("error:"), purpose) {
            (_, Purpose::Optional) | (None, Purpose::Unlock) => {}
            (Some(code), _) => {
                // grblHAL would refuse the stop levels that follow, too.
                self.talk.queued.push_front((String::new(), Purpose::Optional));
                return Err(self
                    .fault(format!("refused `{line}` with error {code}: {}", words::error(code))));
            }
            (None, Purpose::Write(signal, high)) => machine.note_level(signal, high),
            // A cancel that overtook this jog did nothing to it.
            (None, Purpose::Jog) if machine.journey.activity == Activity::Braking => {
                self.link.send(&[JOG_CANCEL])
            }
            (None, Purpose::Jog) => {}
            (None, Purpose::Home) => self.talk.next_poll = now,
        }
        Ok(())
    }

    /// Gives the pose and how finely it is known, or nothing while the work offset is unknown.
    fn locate(&mut self, report: &str) -> Result<Option<(Pose, f64)>, DeviceFault> {
        let field = |name| {
            let list = report.split('|').find_map(|field| field.strip_prefix(name))?;
            list.split(',').map(number).collect::<Option<Vec<f64>>>()
        };
        self.talk.work_offset = field("WCO:").or(self.talk.work_offset.take());
        let positions = match (field("MPos:"), field("WPos:"), &self.talk.work_offset) {
            (Some(positions), ..) => positions,
            (_, Some(work), Some(offset)) => work.iter().zip(offset).map(|(a, b)| a + b).collect(),
            (_, Some(_), None) => return Ok(None),
            _ => {
                return Err(
                    self.fault(format!("sent the report `{report:.40}`, which makes no sense"))
                );
            }
        };
        let in_inches = self.talk.numbers.get(&13) == Some(&1.0);
        let (mut pose, mut tolerance) = (Pose::default(), 0_f64);
        for (axis, wiring) in self.settings.axes.iter() {
            if in_inches && axis == Axis::U {
                return Err(self.fault("reports in inches; with a rotary axis, set $13=0"));
            }
            let index = self.talk.letters.as_deref().unwrap_or("XYZABC").find(wiring.name());
            let Some((index, position)) =
                index.and_then(|index| Some((index, positions.get(index)?)))
            else {
                return Err(self.fault(format!("reports no axis {}", wiring.name())));
            };
            pose[axis] = wiring.on_rig(position * if in_inches { 25.4 } else { 1.0 });
            let steps_per_unit =
                self.talk.numbers.get(&(100 + index as u16)).filter(|&&steps| steps > 0.0);
            tolerance =
                tolerance.hypot(steps_per_unit.map_or(0.0125, |steps| steps.recip()) + 0.002);
        }
        Ok(Some((pose, tolerance)))
    }

    fn hear_report(
        &mut self,
        now: RigTime,
        report: &str,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        let asked = self.talk.asked.take();
        self.link.news.extend(asked.map(|asked| LinkNews::RoundTrip(now.since(asked))));
        let state = report.split('|').next().unwrap_or_default();
        if state == "Run" {
            // It is no move of ours, and a cancel does not end it.
            self.link.send(b"!");
        }
        if state == "Idle"
            && (machine.journey.activity == Activity::Braking
                || machine.state == LinkState::Connecting)
        {
            // A cancel that meets the end of a jog can leave it idle but deaf to lines, until this.
            self.link.send(b"~");
        }
        let pins = report.split('|').find_map(|field| field.strip_prefix("Pn:"));
        let is_pressed = pins.is_some_and(|pins| pins.contains('H'));
        let was_pressed = std::mem::replace(&mut self.talk.is_hold_pressed, is_pressed);
        if machine.state == LinkState::Connecting {
            return self.greet(now, state, report, machine);
        }
        // The button only cancels the jogs that it has, so the next chord would set it off again.
        if is_pressed && !was_pressed && machine.journey.activity == Activity::Moving {
            return Err(self.fault("had its feed hold button pressed"));
        }
        let Some((pose, tolerance)) = self.locate(report)? else { return Ok(()) };
        // Positions snap to steps. Relative moves must not add that error up.
        if state != "Idle"
            || machine.journey.activity != Activity::Idle
            || gap(&pose, &machine.pose) > tolerance
        {
            machine.pose = pose;
        }
        let is_homing = self.awaits(Purpose::Home) || !self.talk.queued.is_empty();
        let rests = matches!(state, "Idle" | "Alarm" | "Hold:0") && !self.awaits(Purpose::Jog);
        match (state, machine.journey.activity) {
            _ if machine.state == LinkState::Down => {}
            (_, Activity::Homing) if is_homing => {}
            ("Idle", Activity::Homing) => {
                (machine.journey, machine.homed) = (Journey::default(), true)
            }
            ("Idle", _)
            | ("Jog", Activity::Moving | Activity::Braking)
            | ("Home", Activity::Homing) => {}
            _ => return Err(self.fault(format!("has gone into the state {state:.20} by itself"))),
        }
        let end = machine
            .journey
            .observe(now, pose, rests, tolerance)
            .map_err(|what| self.fault(what))?;
        machine.pose = end.unwrap_or(machine.pose);
        Ok(())
    }

    fn greet(
        &mut self,
        now: RigTime,
        state: &str,
        report: &str,
        machine: &mut Machine,
    ) -> Result<(), DeviceFault> {
        match (state, self.talk.greeting) {
            _ if self.talk.in_flight.is_some() || !self.talk.queued.is_empty() => {}
            ("Jog", _) => self.link.send(&[JOG_CANCEL]),
            // Resuming would finish a move that nobody here has asked for.
            ("Hold:0" | "Door:0" | "Sleep" | "Check", _) if !self.talk.has_been_reset => {
                self.reset(now)
            }
            ("Idle" | "Alarm", Greeting::Probing) => {
                self.talk.queued.extend(QUESTIONS.map(|line| (line.into(), Purpose::Optional)));
                self.talk.queued.extend((state == "Alarm").then(|| ("$X".into(), Purpose::Unlock)));
                (self.talk.greeting, self.talk.next_poll) = (Greeting::Asking, now);
            }
            ("Idle", _) => {
                if let Some((pose, _)) = self.locate(report)? {
                    (machine.pose, machine.state, self.talk.greeting) =
                        (pose, LinkState::Up, Greeting::Done);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::chatter::{axes, chatter, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn fuzz_leaves_a_finite_position(bytes in chatter(PHRASES)) {
            let address = crate::serial::Address::Path("nowhere".into());
            let settings = crate::stage::grbl::Settings::new(address.clone(), axes());
            let mut grbl = Grbl { link: crate::serial::Link::new(address, 9600), settings, talk: Talk::default() };
            let mut machine = Machine { state: LinkState::Connecting, ..Machine::default() };
            for (line, time_ms) in bytes.split_inclusive(|&byte| byte == b'\n').zip(0..) {
                grbl.talk.received.extend(line);
                let outcome = grbl.exchange(RigTime::ZERO + std::time::Duration::from_millis(time_ms * 20), &mut machine);
                prop_assert!(outcome.err().is_none_or(|fault| !fault.to_string().contains(char::is_control)));
                prop_assert!(Axis::ALL.iter().all(|&axis| machine.pose[axis].is_finite()));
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
        b"[GC:G0 M8]\n",
        b"<Idle|MPos:0,0,0>\n",
        b"<Jog|MPos:#,#,#|Bf:#,#>\n",
        b"<Hold:#|WPos:#,#,#|WCO:#,#,#|Pn:H>\n",
        b"<Alarm|MPos:#,#,#|A:SF>\n",
    ];
}
