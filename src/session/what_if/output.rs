//! The outputs of scripts, which are what two runs are compared by.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::Port;
use serde_json::Value;

use crate::format::{Effect, Request, Sound, SourceLine, VerdictKind};

/// An action with its time, and the line that caused it.
pub struct Output {
    pub time: RigTime,
    pub action: Action,
    pub place: Option<SourceLine>,
}

/// Something that a script does and the outside world can see.
#[derive(PartialEq)]
pub enum Action {
    Level(Port, bool),
    Print(String),
    Sound(Sound),
    Request(Request),
    /// An error, by its code alone, because its wording may name lines.
    Fail(String),
    /// The result of a test section, with its heading.
    Verdict(VerdictKind, String),
}

impl Action {
    pub fn of(effect: Effect) -> Option<Self> {
        Some(match effect {
            Effect::SetOutput { port, high } => Self::Level(port, high),
            Effect::Print { text } | Effect::Echo { text } | Effect::DeviceLine { text } => {
                Self::Print(text)
            }
            Effect::Sound { sound } => Self::Sound(sound),
            Effect::Request { request, .. } => Self::Request(request),
            Effect::Diagnostic(diagnostic) if diagnostic.is_error() => Self::Fail(diagnostic.code),
            Effect::Verdict(verdict) => Self::Verdict(verdict.kind, verdict.heading()),
            _ => return None,
        })
    }
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Level(port, high) => {
                write!(formatter, "output {port} goes {}", if *high { "high" } else { "low" })
            }
            Self::Print(text) => write!(formatter, "prints \"{text}\""),
            Self::Sound(sound) => write!(formatter, "sound: {sound:?}"),
            Self::Request(request) => {
                let mut words = Vec::new();
                describe(&serde_json::to_value(request).unwrap_or_default(), "", &mut words);
                let text = words.join(" ");
                formatter.write_str(&text[..text.floor_char_boundary(300)])
            }
            Self::Fail(code) => write!(formatter, "fails with an error of the kind {code}"),
            Self::Verdict(_, heading) => formatter.write_str(heading),
        }
    }
}

/// Adds each part of a request that has a value to `words`, as `name=value`.
fn describe(value: &Value, name: &str, words: &mut Vec<String>) {
    match value {
        Value::Object(parts) => {
            words.extend(
                parts.get("type").and_then(Value::as_str).map(|kind| kind.replace('_', " ")),
            );
            parts
                .iter()
                .filter(|(key, _)| !["type", "base"].contains(&key.as_str()))
                .for_each(|(key, part)| describe(part, key, words));
        }
        Value::Array(parts) if parts.iter().all(Value::is_object) => {
            parts.iter().for_each(|part| describe(part, name, words))
        }
        Value::Null => {}
        other => words.push(format!("{name}={other}")),
    }
}

/// The number of outputs of each kind in a run.
#[derive(Default)]
pub struct Totals {
    /// For each output: how often it rose, how long it was high, and since when it is.
    outputs: BTreeMap<Port, (u64, Duration, Option<RigTime>)>,
    counts: BTreeMap<&'static str, u64>,
}

impl Totals {
    pub fn add(&mut self, output: &Output) {
        let kind = match &output.action {
            Action::Level(port, high) => return self.switch(*port, *high, output.time),
            Action::Request(
                Request::SetVacuum { outputs, on } | Request::SetOutputs { outputs, on },
            ) => {
                return outputs.iter().for_each(|&port| self.switch(port, *on, output.time));
            }
            Action::Print(_) => "lines printed",
            Action::Sound(_) => "sounds",
            Action::Request(Request::Move { .. }) => "moves",
            Action::Request(Request::Ask(_)) => "questions",
            Action::Request(_) => "other requests",
            Action::Fail(_) => "errors",
            Action::Verdict(VerdictKind::Passed, _) => "sections passed",
            Action::Verdict(..) => "sections not passed",
        };
        *self.counts.entry(kind).or_default() += 1;
    }

    fn switch(&mut self, port: Port, high: bool, time: RigTime) {
        let (rises, total, since) = self.outputs.entry(port).or_default();
        *rises += u64::from(high && since.is_none());
        *total += since.take().map_or(Duration::ZERO, |since| time.since(since));
        *since = high.then_some(time);
    }

    /// The rows of the summary, by their labels. An output that is still high counts until `end`.
    pub fn rows(&self, end: RigTime) -> BTreeMap<String, String> {
        let output = |(port, (rises, total, since)): (&Port, &(u64, Duration, Option<RigTime>))| {
            let high_s =
                (*total + since.map_or(Duration::ZERO, |since| end.since(since))).as_secs_f64();
            (format!("output {:>2}", port.number()), format!("{rises}× high, {high_s:.3} s"))
        };
        let counts =
            self.counts.iter().map(|(kind, count)| ((*kind).to_owned(), count.to_string()));
        self.outputs.iter().map(output).chain(counts).collect()
    }
}
