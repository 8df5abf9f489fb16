//! The log: what a record means to a person, if anything.

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::ACCEPTED;

use super::event::{Cause, Event};
use super::record::{Body, Level, Record, Remark};
use super::snapshot::Snapshot;
use crate::lang::Origin;
use crate::text::path::file_name;
use crate::vm::{
    Answer, Effect, Form, Grade, Outcome, Question, Reading, Reply, Request, Sound, Trap,
};

#[derive(Clone, Debug, PartialEq)]
pub struct LogLine {
    pub time: RigTime,
    pub tone: Tone,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    /// What a script printed.
    Output,
    Typed,
    /// A script starting or ending, or the rig pausing.
    Progress,
    Question,
    Answer,
    Note,
    /// The operator's own note.
    Mark,
    Warning,
    Error,
}

impl Tone {
    /// What stands before a line, so that its tone is clear without colour.
    pub fn mark(self) -> char {
        match self {
            Self::Output => ' ',
            Self::Typed => '>',
            Self::Progress | Self::Note => '·',
            Self::Question => '?',
            Self::Answer => '=',
            Self::Mark => '◆',
            Self::Warning => '!',
            Self::Error => '✗',
        }
    }
}

/// `before` is the session as it was just before `record`.
pub(super) fn narrate(record: &Record, before: &Snapshot) -> Option<LogLine> {
    let (tone, text) = match &record.data {
        Body::Event(event) => narrate_event(event, before)?,
        Body::Effect(effect) => narrate_effect(effect, before)?,
        Body::Notice(notice) => {
            let tone = match notice.level {
                Level::Info | Level::Assumption => Tone::Note,
                Level::Warning => Tone::Warning,
                Level::Error => Tone::Error,
            };
            (tone, notice.text.clone())
        }
        Body::Remark(Remark::Mark { text }) => (Tone::Mark, text.clone()),
        Body::Remark(Remark::Routine { name, outcome }) => {
            let verb = match outcome {
                None => "started",
                Some(Outcome::Finished) => "finished",
                Some(Outcome::Failed) => "failed",
                Some(Outcome::Stopped) => "was stopped",
            };
            (Tone::Progress, format!("{} {verb}", file_name(name)))
        }
        _ => return None,
    };
    Some(LogLine { time: record.time, tone, text })
}

fn narrate_event(event: &Event, before: &Snapshot) -> Option<(Tone, String)> {
    Some(match event {
        Event::Run(job) if job.script.is_typed() => {
            let lines =
                job.script.source.text.lines().map(str::trim).filter(|line| !line.is_empty());
            let author = if job.script.origin == Origin::Observer { "observer: " } else { "" };
            (Tone::Typed, author.to_owned() + &lines.collect::<Vec<_>>().join(" ⏎ "))
        }
        Event::Reply { task, reply } if let Reply::Answer(answer) = &**reply => {
            let (_, question) = before.questions.iter().find(|(asker, _)| asker == task)?;
            (Tone::Answer, describe_answer(question, answer))
        }
        Event::Pause => (Tone::Progress, "paused".into()),
        Event::Resume => (Tone::Progress, "resumed".into()),
        Event::Trap { trap, on: true } => {
            (Tone::Note, format!("halting at {}", describe_trap(trap)))
        }
        Event::Trap { trap, on: false } => {
            (Tone::Note, format!("no longer halting at {}", describe_trap(trap)))
        }
        Event::Set { name, value, .. } => {
            (Tone::Typed, format!(":set {name} {}", Reading::of(&value.into())))
        }
        Event::Share { name, .. } => (Tone::Typed, format!(":share {name}")),
        Event::Stop { cause: Cause::Operator } => (Tone::Warning, "stopped by the operator".into()),
        Event::Stop { cause: Cause::Signal } => {
            (Tone::Warning, "stopped by a signal or a hang-up".into())
        }
        _ => return None,
    })
}

fn narrate_effect(effect: &Effect, before: &Snapshot) -> Option<(Tone, String)> {
    Some(match effect {
        Effect::Accepted { shown: true } => (Tone::Output, ACCEPTED.into()),
        Effect::Sound { sound: Sound::Play(name) } => (Tone::Note, format!("sound {name}")),
        Effect::Sound { sound: Sound::Stop } => (Tone::Note, "sound stopped".into()),
        Effect::Sound { sound: Sound::Volume(level) } => (Tone::Note, format!("volume {level}")),
        Effect::Print { text } | Effect::Echo { text } | Effect::EcuLine { text } => {
            (Tone::Output, text.clone())
        }
        Effect::Verdict(verdict) => match verdict.grade {
            Grade::Passed | Grade::Skipped => (Tone::Note, verdict.heading()),
            _ => (Tone::Error, format!("{}: {}", verdict.heading(), verdict.complaint())),
        },
        Effect::Refused { text } => (Tone::Error, text.clone()),
        Effect::Halted { sprung, place, text, .. } => {
            (Tone::Note, format!("{sprung} at {place}: {text}"))
        }
        Effect::ClearConsole => (Tone::Progress, "the console was cleared".into()),
        Effect::Note { text } => (Tone::Note, text.clone()),
        Effect::Progress { done, total, label } if done < total => {
            (Tone::Progress, format!("{label}, {} of {total}", done + 1))
        }
        Effect::Progress { total, .. } => (Tone::Progress, format!("all {total} have been tried")),
        Effect::Request { request: Request::Ask(question), .. } => {
            (Tone::Question, question.text.clone())
        }
        Effect::Diagnostic(diagnostic) => {
            let tone = if diagnostic.is_error() { Tone::Error } else { Tone::Warning };
            (
                tone,
                format!(
                    "{}:{}: {}",
                    file_name(&diagnostic.file),
                    diagnostic.line,
                    diagnostic.message
                ),
            )
        }
        Effect::Started { .. } => {
            let script = &before
                .offered
                .as_ref()
                .filter(|task| !task.script.is_typed() && !task.resident)?
                .script;
            (Tone::Progress, format!("{} started", file_name(&script.source.name)))
        }
        Effect::Ended { task, outcome, line, .. } => {
            let task = before.tasks.get(task).filter(|task| !task.script.is_typed())?;
            let name = file_name(&task.script.source.name);
            match outcome {
                Outcome::Finished if task.resident => (Tone::Progress, format!("{name} loaded")),
                Outcome::Finished if task.cleans_up => {
                    (Tone::Progress, format!("{name} cleaned up"))
                }
                Outcome::Finished => (Tone::Progress, format!("{name} finished")),
                Outcome::Failed => (Tone::Progress, format!("{name} failed at line {line}")),
                Outcome::Stopped => (Tone::Note, format!("{name} was stopped at line {line}")),
            }
        }
        Effect::Request { .. }
        | Effect::Accepted { .. }
        | Effect::SetOutput { .. }
        | Effect::Rejected
        | Effect::Scroll { .. }
        | Effect::ZeroRevertives
        | Effect::ClearLog => return None,
    })
}

pub fn describe_trap(trap: &Trap) -> String {
    match trap {
        Trap::Line(place) => place.to_string(),
        watched => format!("each change of {watched}"),
    }
}

pub fn describe_answer(question: &Question, answer: &Answer) -> String {
    match (answer, &question.form) {
        (Answer::Choice(true), Form::Choice { yes: label, .. })
        | (Answer::Choice(false), Form::Choice { no: label, .. })
        | (Answer::Acknowledged, Form::Acknowledge { button: label }) => label.clone(),
        (Answer::Number(n), Form::Menu { buttons })
            if let Some(label) = buttons.get((*n as usize).wrapping_sub(1)) =>
        {
            label.clone()
        }
        (Answer::Number(x), _) => x.to_string(),
        (Answer::Text(text), _) => text.clone(),
        (Answer::Vector([x, y, z]), _) => format!("{{{x},{y},{z}}}"),
        _ => "done".into(),
    }
}
