//! Converts a real ECU's log to a session that can be watched.

use std::io;

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::Line;

use super::{SessionSource, Writer};
use crate::format::{
    Body, ClockKind, DeviceInfo, Effect, Event, Header, Project, Record, RecordedValue, RigFacts,
    Script, ScriptJob, ScriptOrigin, SessionEnd, Source, StopCause, TaskId, TaskOutcome,
    VariableChange, VariableChanges,
};
use crate::lang::Feature;
use crate::rig::Rig;
use crate::rig::scripted_inputs::timed_lines;
use crate::vm::Quad;

/// Converts `log`. The session starts at the first line that has a time, so a log without one gives
/// `None`.
pub fn from_ecu_log(log: &Source) -> Option<SessionSource> {
    let mut lines = timed_lines(&log.text, |_| true).peekable();
    let first = lines.peek()?.0;
    let facts = RigFacts { has_ecu: true, ..RigFacts::default() };
    let mut header = Header::new(log.name.to_string(), ClockKind::Device, &Rig::default(), facts);
    header.devices =
        vec![DeviceInfo { name: "io".into(), driver: "ecu".into(), address: None, live: true }];
    let opening = [
        Body::Header(header.into()),
        Body::Event(Event::Open { lang: Feature::Ecu.lang(), project: Project::default() }),
    ];
    let opening = opening.into_iter().chain(script(log).into_iter().flat_map(loading));
    let timed = lines.flat_map(|(time, line)| {
        bodies(line).map(move |body| (Some(RigTime::ZERO + (time - first)), body))
    });
    let end = Body::End(SessionEnd { cause: StopCause::Done, any_failed: false });
    let all = opening.map(|body| (None, body)).chain(timed).chain([(None, end)]);

    let (mut bytes, mut time) = (Vec::new(), RigTime::ZERO);
    let write = || -> io::Result<()> {
        let mut writer = Writer::new(&mut bytes, Default::default())?;
        for ((own_time, data), seq) in all.zip(0..) {
            time = own_time.unwrap_or(time);
            writer.write(&Record { seq, time, step: 0, data })?;
        }
        writer.finish()
    };
    write().ok().map(|()| SessionSource::in_memory(&log.name, bytes))
}

/// The first file that the log's header holds.
fn script(log: &Source) -> Option<Source> {
    let mut header = log.text.lines().map_while(|line| line.strip_prefix('#'));
    let name_in = |line: &str| Some(line.trim().strip_prefix('<')?.strip_suffix('>')?.to_owned());
    let name = header.find_map(name_in)?;
    let lines: Vec<&str> = header.take_while(|line| name_in(line).is_none()).collect();
    Some(Source::new(&name, &lines.join("\n")))
}

/// The records of loading `source` into the ECU.
fn loading(source: Source) -> [Body; 3] {
    let task = TaskId(1);
    [
        Body::Event(Event::Run(
            ScriptJob::new(0, Script::new(source, ScriptOrigin::File, None)).into(),
        )),
        Body::Effect(Effect::Started { task }),
        Body::Effect(Effect::Ended { task, outcome: TaskOutcome::Finished, line: 1, root: None }),
    ]
}

fn bodies(line: Line) -> impl Iterator<Item = Body> {
    let variable = line.variable().map(|(name, value)| {
        let reading = RecordedValue {
            origin: Some("reported".into()),
            ..RecordedValue::of(&Quad::integer(value).into())
        };
        Body::Variables(VariableChanges {
            changes: vec![VariableChange {
                workspace: 0,
                name: name.into(),
                reading: Some(reading),
            }],
            from: None,
            until: None,
        })
    });
    line.levels()
        .map(Body::Ports)
        .into_iter()
        .chain(variable)
        .chain([Body::Effect(Effect::DeviceLine { text: line.text })])
}
