//! The log: what a record means to a person, if anything.

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::ACCEPTED;

use super::snapshot::Snapshot;
use crate::format::{
    Annotation, Answer, AnswerKind, Body, Effect, Event, NoticeLevel, Question, Record,
    RecordedValue, Reply, Request, ScriptOrigin, Sound, StopCause, TaskOutcome, Trap, VerdictKind,
};
use crate::text::path::file_name;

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
                NoticeLevel::Info | NoticeLevel::Assumption => Tone::Note,
                NoticeLevel::Warning => Tone::Warning,
                NoticeLevel::Error => Tone::Error,
            };
            (tone, notice.text.clone())
        }
        Body::Annotation(Annotation::Mark { text }) => (Tone::Mark, text.clone()),
        Body::Annotation(Annotation::CommandFile { name, outcome }) => {
            let verb = match outcome {
                None => "started",
                Some(TaskOutcome::Finished) => "finished",
                Some(TaskOutcome::Failed) => "failed",
                Some(TaskOutcome::Stopped) => "was stopped",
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
            let author =
                if job.script.origin == ScriptOrigin::Observer { "observer: " } else { "" };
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
            (Tone::Typed, format!(":set {name} {}", RecordedValue::of(&value.into())))
        }
        Event::Share { name, .. } => (Tone::Typed, format!(":share {name}")),
        Event::Stop { cause: StopCause::Operator } => {
            (Tone::Warning, "stopped by the operator".into())
        }
        Event::Stop { cause: StopCause::Signal } => {
            (Tone::Warning, "stopped by a signal or a hang-up".into())
        }
        _ => return None,
    })
}

fn narrate_effect(effect: &Effect, before: &Snapshot) -> Option<(Tone, String)> {
    Some(match effect {
        Effect::UploadAccepted { shown: true } => (Tone::Output, ACCEPTED.into()),
        Effect::Sound { sound: Sound::Play(name) } => (Tone::Note, format!("sound {name}")),
        Effect::Sound { sound: Sound::Stop } => (Tone::Note, "sound stopped".into()),
        Effect::Sound { sound: Sound::Volume(level) } => (Tone::Note, format!("volume {level}")),
        Effect::Print { text } | Effect::Echo { text } | Effect::DeviceLine { text } => {
            (Tone::Output, text.clone())
        }
        Effect::Verdict(verdict) => match verdict.kind {
            VerdictKind::Passed | VerdictKind::Skipped => (Tone::Note, verdict.heading()),
            _ => (Tone::Error, format!("{}: {}", verdict.heading(), verdict.complaint())),
        },
        Effect::Refused { text } => (Tone::Error, text.clone()),
        Effect::Halted { reason, place, text, .. } => {
            (Tone::Note, format!("{reason} at {place}: {text}"))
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
                TaskOutcome::Finished if task.resident => {
                    (Tone::Progress, format!("{name} loaded"))
                }
                TaskOutcome::Finished if task.cleans_up => {
                    (Tone::Progress, format!("{name} cleaned up"))
                }
                TaskOutcome::Finished => (Tone::Progress, format!("{name} finished")),
                TaskOutcome::Failed => (Tone::Progress, format!("{name} failed at line {line}")),
                TaskOutcome::Stopped => (Tone::Note, format!("{name} was stopped at line {line}")),
            }
        }
        Effect::Request { .. }
        | Effect::UploadAccepted { .. }
        | Effect::SetOutput { .. }
        | Effect::Rejected
        | Effect::FollowLog { .. }
        | Effect::ResetBusCount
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
        (Answer::Choice(true), AnswerKind::Choice { yes: label, .. })
        | (Answer::Choice(false), AnswerKind::Choice { no: label, .. })
        | (Answer::Acknowledged, AnswerKind::Acknowledge { button: label }) => label.clone(),
        (Answer::Number(n), AnswerKind::Menu { buttons })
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
