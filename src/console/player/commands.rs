//! The player's `:` commands. Each gives the text to show.

use rigsh_hw::RigTime;

use super::Player;
use crate::console::inspect;
use crate::format::Answer;
use crate::session::{CancelCheck, LogLine, describe_trap};
use crate::text::time::parse_time_offset;
use crate::text::{did_you_mean, printable, quoted};
use crate::vm::{TrapHit, Traps, WakeReason};

type Outcome = Result<String, String>;
type Run = fn(&mut Player, &str, &mut CancelCheck) -> Outcome;

/// Each command's usage, summary and function.
const COMMANDS: &[(&str, &str, Run)] = &[
    (":seek TIME", "Go to a time: 90s, 1:30", |player, time, _| {
        player.timeline.go_to_time(RigTime::ZERO + parse_time_offset(time)?).map(|()| String::new())
    }),
    (":speed X", "Play so many times as fast", |player, speed, _| {
        Player::parse_speed(speed).map(|speed| player.speed = speed).map(|()| String::new())
    }),
    (":search TEXT", "Go to the next line of the log that has it", |player, text, cancel| {
        player.search_text = text.to_lowercase();
        player.search(false, cancel)
    }),
    (":step [N]", "Go forwards by statements", |player, times, cancel| {
        player.step(parse_count(times)?, cancel)
    }),
    (":back [N]", "Go backwards by statements", |player, times, cancel| {
        player.step(-parse_count(times)?, cancel)
    }),
    (":next", "Go forwards over a call", |player, _, cancel| {
        player.continue_forwards(true, cancel)
    }),
    (":break [FILE:LINE]", "Set a breakpoint, or list them", |player, place, _| {
        if !place.is_empty() {
            player.traps.set(
                &inspect::parse_breakpoint(place, player.timeline.last_snapshot(), false)?.0,
                true,
            );
        }
        Ok(inspect::traps(&player.traps))
    }),
    (":watch VAR|out N", "Halt where it changes", |player, name, _| {
        let trap = inspect::parse_watchpoint(name, player.timeline.last_snapshot())?;
        player.traps.set(&trap, true);
        Ok(format!("halting at {}", describe_trap(&trap)))
    }),
    (":unbreak [WHICH]", "Remove one of those, or all", |player, which, _| {
        inspect::traps_named(which, &player.traps)?
            .iter()
            .for_each(|trap| player.traps.set(trap, false));
        Ok(inspect::traps(&player.traps))
    }),
    (":continue", "Go to the next of them", |player, _, cancel| {
        player.continue_forwards(false, cancel)
    }),
    (":reverse", "Go to the last of them", |player, _, cancel| {
        let hit = player.timeline.go_to_previous(&player.traps, cancel)?;
        hit.map(|hit| describe(&hit)).ok_or("no breakpoint or watch is met before this".into())
    }),
    (":why VAR|out N", "Go to the statement that last changed it", Player::why),
    (":stack", "Show the calls under way", |player, _, cancel| {
        player.timeline.vm(cancel).map(inspect::stack)
    }),
    (":tasks", "List what is running", |player, _, cancel| {
        player.timeline.machine(cancel).map(inspect::tasks)
    }),
    (":vars [TEXT]", "List the variables", |player, filter, _| {
        Ok(inspect::variables(player.timeline.snapshot(), filter, &player.timeline.langs_away()))
    }),
    (":plot [VAR]", "Draw a number over time, or no longer", |player, name, _| {
        player.plotted = Some(inspect::variable_to_plot(name, player.timeline.snapshot())?);
        Ok(String::new())
    }),
    (":help", "List these", |_, _, _| {
        Ok(COMMANDS
            .iter()
            .map(|(usage, what, _)| format!("{usage:20}{what}"))
            .collect::<Vec<_>>()
            .join("\n"))
    }),
];

fn parse_count(written: &str) -> Result<i64, String> {
    let count = if written.is_empty() { Ok(1) } else { written.parse::<u32>() };
    count.map(i64::from).map_err(|_| format!("{} is not a number of statements", quoted(written)))
}

fn seconds(time: RigTime) -> String {
    format!("{:.3} s", time.elapsed().as_secs_f64())
}

fn describe(hit: &TrapHit) -> String {
    let by =
        hit.cause.as_ref().map_or(", by no statement: by the operator or a stop".into(), |cause| {
            format!(" at {}", inspect::frame(&cause.frame))
        });
    printable(&format!("{}  {}{by}", seconds(hit.time), hit.reason)).into()
}

fn describe_wake_reason((time, wake_reason): &(RigTime, WakeReason)) -> String {
    let what = match wake_reason {
        WakeReason::Start => "the script was started".into(),
        WakeReason::Edge { input, high } => {
            format!("input {input} went {}", if *high { "high" } else { "low" })
        }
        WakeReason::Timer => "its timer ran out".into(),
        WakeReason::Reply => "a device or a file replied".into(),
        WakeReason::Answer(Answer::Choice(yes)) => {
            format!("the operator chose {}", if *yes { "yes" } else { "no" })
        }
        WakeReason::Answer(Answer::Number(x)) => format!("the operator answered {x}"),
        WakeReason::Answer(Answer::Text(text)) => {
            format!("the operator answered {}", printable(&quoted(text)))
        }
        WakeReason::Answer(_) => "the operator answered".into(),
    };
    format!("{what} at {}", seconds(*time))
}

impl Player {
    /// Executes a command. A long search calls `is_cancelled` now and then.
    pub fn execute(&mut self, line: &str, is_cancelled: &mut dyn FnMut() -> bool) -> Outcome {
        let line = line.trim().trim_start_matches(':');
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let name_of = |usage: &'static str| usage[1..].split(' ').next().unwrap_or_default();
        match COMMANDS.iter().find(|(usage, ..)| name_of(usage).eq_ignore_ascii_case(name)) {
            Some((usage, _, run)) => {
                self.is_playing &=
                    [":seek", ":speed", ":plot"].iter().any(|goes_on| usage.starts_with(goes_on));
                run(self, rest.trim(), &mut CancelCheck::new(is_cancelled))
            }
            None if name == "set" => {
                Err("a recording cannot be changed; `rigsh replay --with` tries an edit".into())
            }
            None => {
                let hint = did_you_mean(name, COMMANDS.iter().map(|(usage, ..)| name_of(usage)));
                Err(format!(
                    "the player has no command {}; {}",
                    quoted(name),
                    hint.as_deref().unwrap_or(":help lists them")
                ))
            }
        }
    }

    pub(super) fn search(&mut self, backwards: bool, cancel: &mut CancelCheck) -> Outcome {
        let fits = |line: &LogLine| line.text.to_lowercase().contains(&self.search_text);
        if !self.timeline.search(backwards, fits, cancel)? {
            let (when, what) =
                (if backwards { "earlier" } else { "later" }, quoted(&self.search_text));
            return Err(if self.search_text.is_empty() {
                format!("the log has no {when} line")
            } else {
                format!("no {when} line of the log has {what}")
            });
        }
        let found = self.timeline.snapshot().log.back();
        Ok(found
            .map(|line| format!("{}  {}", seconds(line.time), printable(&line.text)))
            .unwrap_or_default())
    }

    fn describe_position(&self) -> String {
        let (time, steps) = (seconds(self.timeline.now()), self.timeline.position().step);
        match &self.timeline.snapshot().focus {
            Some(frame) => {
                printable(&format!("{time}  statement {} is {}", steps + 1, inspect::frame(frame)))
                    .into()
            }
            None => format!("{time}  no statement is left"),
        }
    }

    fn step(&mut self, by: i64, cancel: &mut CancelCheck) -> Outcome {
        self.timeline.step(by, cancel).map(|()| self.describe_position())
    }

    fn continue_forwards(&mut self, steps_over: bool, cancel: &mut CancelCheck) -> Outcome {
        if !steps_over && self.traps.list().is_empty() {
            self.is_playing = true;
            return Ok(String::new());
        }
        let hit = self.timeline.go_to_next(&self.traps, steps_over, cancel)?;
        Ok(hit.map_or_else(|| self.describe_position(), |hit| describe(&hit)))
    }

    fn why(&mut self, name: &str, cancel: &mut CancelCheck) -> Outcome {
        let (trap, mut traps) =
            (inspect::parse_watchpoint(name, self.timeline.last_snapshot())?, Traps::default());
        inspect::require_known(&trap, self.timeline.vm(cancel)?)?;
        traps.set(&trap, true);
        let hit = self
            .timeline
            .go_to_previous(&traps, cancel)?
            .ok_or_else(|| format!("nothing has changed {trap} before this"))?;
        let causes = hit.cause.iter().flat_map(|cause| {
            let later = (cause.wake_reason != cause.origin)
                .then(|| format!("and then {}", describe_wake_reason(&cause.wake_reason)));
            [format!("because {}", describe_wake_reason(&cause.origin))].into_iter().chain(later)
        });
        let in_ecu = hit.cause.is_none() && self.timeline.snapshot().header.rig.has_ecu;
        let in_ecu = in_ecu
            .then(|| "or by a script inside the ECU, whose statements are not recorded".into());
        Ok([describe(&hit)].into_iter().chain(causes).chain(in_ecu).collect::<Vec<_>>().join("\n"))
    }
}
