//! Turns records into the lines of the log that people read.

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::ACCEPTED;

use super::snapshot::Snapshot;
use crate::format::{
    Annotation, Answer, AnswerKind, Body, Effect, Event, NoticeLevel, Question, Record,
    RecordedValue, Reply, Request, ScriptOrigin, Sound, StopCause, TaskOutcome, Trap, VerdictKind,
};
use crate::text::path::file_name;

/// One line of a session's log.
#[derive(Clone, Debug, PartialEq)]
pub struct LogLine {
    pub time: RigTime,
    pub kind: LogKind,
    pub text: String,
}

/// The kind of a [`LogLine`], which decides its mark, its colour and its output stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogKind {
    /// What a script printed.
    Output,
    /// Input from the operator or the observer.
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

impl LogKind {
    /// The character before a line, which shows its kind without colour.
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

/// The line that `record` adds to the log, if any. `before` is the session just before the record.
pub(super) fn log_line(record: &Record, before: &Snapshot) -> Option<LogLine> {
    let (kind, text) = match &record.data {
        Body::Event(event) => describe_event(event, before)?,
        Body::Effect(effect) => describe_effect(effect, before)?,
        Body::Notice(notice) => {
            let kind = match notice.level {
                NoticeLevel::Info | NoticeLevel::Assumption => LogKind::Note,
                NoticeLevel::Warning => LogKind::Warning,
                NoticeLevel::Error => LogKind::Error,
            };
            (kind, notice.text.clone())
        }
        Body::Annotation(Annotation::Mark { text }) => (LogKind::Mark, text.clone()),
        Body::Annotation(Annotation::CommandFile { name, outcome }) => {
            let verb = match outcome {
                None => "started",
                Some(TaskOutcome::Finished) => "finished",
                Some(TaskOutcome::Failed) => "failed",
                Some(TaskOutcome::Stopped) => "was stopped",
            };
            (LogKind::Progress, format!("{} {verb}", file_name(name)))
        }
        _ => return None,
    };
    Some(LogLine { time: record.time, kind, text })
}

fn describe_event(event: &Event, before: &Snapshot) -> Option<(LogKind, String)> {
    Some(match event {
        Event::Run(job) if job.script.is_typed() => {
            let lines =
                job.script.source.text.lines().map(str::trim).filter(|line| !line.is_empty());
            let author =
                if job.script.origin == ScriptOrigin::Observer { "observer: " } else { "" };
            (LogKind::Typed, author.to_owned() + &lines.collect::<Vec<_>>().join(" ⏎ "))
        }
        Event::Reply { task, reply } if let Reply::Answer(answer) = &**reply => {
            let (_, question) = before.questions.iter().find(|(asker, _)| asker == task)?;
            (LogKind::Answer, describe_answer(question, answer))
        }
        Event::Pause => (LogKind::Progress, "paused".into()),
        Event::Resume => (LogKind::Progress, "resumed".into()),
        Event::Trap { trap, on: true } => {
            (LogKind::Note, format!("halting at {}", describe_trap(trap)))
        }
        Event::Trap { trap, on: false } => {
            (LogKind::Note, format!("no longer halting at {}", describe_trap(trap)))
        }
        Event::Set { name, value, .. } => {
            (LogKind::Typed, format!(":set {name} {}", RecordedValue::of(&value.into())))
        }
        Event::Share { name, .. } => (LogKind::Typed, format!(":share {name}")),
        Event::Stop { cause: StopCause::Operator } => {
            (LogKind::Warning, "stopped by the operator".into())
        }
        Event::Stop { cause: StopCause::Signal } => {
            (LogKind::Warning, "stopped by a signal or a hang-up".into())
        }
        _ => return None,
    })
}

fn describe_effect(effect: &Effect, before: &Snapshot) -> Option<(LogKind, String)> {
    Some(match effect {
        Effect::UploadAccepted { shown: true } => (LogKind::Output, ACCEPTED.into()),
        Effect::Sound { sound: Sound::Play(name) } => (LogKind::Note, format!("sound {name}")),
        Effect::Sound { sound: Sound::Stop } => (LogKind::Note, "sound stopped".into()),
        Effect::Sound { sound: Sound::Volume(level) } => (LogKind::Note, format!("volume {level}")),
        Effect::Print { text } | Effect::Echo { text } | Effect::DeviceLine { text } => {
            (LogKind::Output, text.clone())
        }
        Effect::Verdict(verdict) => match verdict.kind {
            VerdictKind::Passed | VerdictKind::Skipped => (LogKind::Note, verdict.heading()),
            _ => (LogKind::Error, format!("{}: {}", verdict.heading(), verdict.complaint())),
        },
        Effect::Refused { text } => (LogKind::Error, text.clone()),
        Effect::Halted { reason, place, text, .. } => {
            (LogKind::Note, format!("{reason} at {place}: {text}"))
        }
        Effect::ClearConsole => (LogKind::Progress, "the console was cleared".into()),
        Effect::Note { text } => (LogKind::Note, text.clone()),
        Effect::Progress { done, total, label } if done < total => {
            (LogKind::Progress, format!("{label}, {} of {total}", done + 1))
        }
        Effect::Progress { total, .. } => {
            (LogKind::Progress, format!("all {total} have been tried"))
        }
        Effect::Request { request: Request::Ask(question), .. } => {
            (LogKind::Question, question.text.clone())
        }
        Effect::Diagnostic(diagnostic) => {
            let kind = if diagnostic.is_error() { LogKind::Error } else { LogKind::Warning };
            (
                kind,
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
                .submitted
                .as_ref()
                .filter(|task| !task.script.is_typed() && !task.resident)?
                .script;
            (LogKind::Progress, format!("{} started", file_name(&script.source.name)))
        }
        Effect::Ended { task, outcome, line, .. } => {
            let task = before.tasks.get(task).filter(|task| !task.script.is_typed())?;
            let name = file_name(&task.script.source.name);
            match outcome {
                TaskOutcome::Finished if task.resident => {
                    (LogKind::Progress, format!("{name} loaded"))
                }
                TaskOutcome::Finished if task.cleans_up => {
                    (LogKind::Progress, format!("{name} cleaned up"))
                }
                TaskOutcome::Finished => (LogKind::Progress, format!("{name} finished")),
                TaskOutcome::Failed => (LogKind::Progress, format!("{name} failed at line {line}")),
                TaskOutcome::Stopped => {
                    (LogKind::Note, format!("{name} was stopped at line {line}"))
                }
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
