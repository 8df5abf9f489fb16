//! A session as tidy CSV: one observation on each row.

use std::io::{self, Write};

use rigsh_hw::io::Ports;
use rigsh_hw::stage::Axis;
use serde_json::Value;

use crate::format::{Body, Event, Header, Record};
use crate::session::{LogKind, Snapshot};
use crate::text::printable;

/// The kind of thing observed, its name, and its value as a number or a text.
type Observation = (&'static str, String, Value);

pub fn write(
    header: Header,
    records: impl Iterator<Item = Record>,
    output: &mut dyn Write,
) -> io::Result<()> {
    let (mut snapshot, mut table) = (Snapshot::new(header), csv::Writer::from_writer(output));
    let mut row = |cells: [&str; 6]| {
        table.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    };
    row(["time_s", "seq", "kind", "name", "value", "text"])?;
    for record in records {
        let mut observed = observations(&record, &snapshot);
        observed.extend(
            snapshot.apply(&record).map(|line| ("log", kind_name(line.kind), line.text.into())),
        );
        let (time_s, seq) =
            (format!("{:.6}", record.time.elapsed().as_secs_f64()), record.seq.to_string());
        for (kind, name, value) in observed {
            let (number, text) = match value {
                Value::String(text) => (String::new(), as_text(&text)),
                number => (number.to_string(), String::new()),
            };
            row([&time_s, &seq, kind, &as_text(&name), &number, &text])?;
        }
    }
    table.flush()
}

fn kind_name(kind: LogKind) -> String {
    format!("{kind:?}").to_lowercase()
}

/// Makes `text` safe for a cell. An apostrophe keeps a spreadsheet from taking it for a formula.
fn as_text(text: &str) -> String {
    let text = printable(text);
    let is_risky = text.starts_with('\t')
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    format!("{}{text}", if is_risky { "'" } else { "" })
}

fn observations(record: &Record, before: &Snapshot) -> Vec<Observation> {
    let mut all = Vec::new();
    match &record.data {
        Body::Ports(now) => {
            for (kind, old, new) in [
                ("input", before.ports.inputs, now.inputs),
                ("output", before.ports.outputs, now.outputs),
            ] {
                let changed = Ports(old.0 ^ new.0).iter();
                all.extend(
                    changed
                        .map(|port| (kind, port.to_string(), u8::from(new.contains(port)).into())),
                );
            }
        }
        Body::Stage(sample) => all.extend(Axis::ALL.map(|axis| {
            (
                "stage",
                format!("{axis:?}_{}", axis.unit()).to_lowercase(),
                sample.status.pose[axis].into(),
            )
        })),
        Body::Variables(changed) => {
            for change in &changed.changes {
                change
                    .reading
                    .iter()
                    .for_each(|reading| flatten(change.name.clone(), &reading.value, &mut all));
            }
        }
        Body::Event(Event::Revertive(said)) => {
            let number = said.value.parse().ok().filter(|x: &f64| x.is_finite());
            let value = number.map_or_else(|| said.value.as_str().into(), Value::from);
            all.push(("revertive", format!("device {} index {}", said.device, said.index), value));
        }
        _ => {}
    }
    all
}

fn flatten(name: String, value: &Value, all: &mut Vec<Observation>) {
    match value.as_array() {
        Some(parts) => parts.iter().enumerate().for_each(|(nth, part)| {
            flatten(format!("{}[{nth}]", name.trim_end_matches("[]")), part, all)
        }),
        None => all.push(("variable", name, value.clone())),
    }
}
