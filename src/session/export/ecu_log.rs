//! A session in the layout of a `.stateScriptLog`, which labs' analysis code reads.

use std::io::{self, Write};

use rigsh_hw::io::ecu::ACCEPTED;

use crate::format::{Body, Effect, Event, Record, Source};
use crate::lang::Feature;
use crate::session::Recording;
use crate::text::{path::file_name, printable};

/// Writes the log. The scripts and the observer come first in it, so the session is read twice: as
/// `first`, and then as `records`.
pub fn write(
    first: Recording,
    records: impl Iterator<Item = Record>,
    output: &mut dyn Write,
) -> io::Result<()> {
    let observer = first.header.observer.clone();
    let (mut langs, mut submitted, mut sources) = (Vec::new(), None, Vec::<Source>::new());
    for record in first.map_while(Result::ok) {
        match record.data {
            Body::Event(Event::Open { lang, .. }) => langs.push(lang),
            Body::Event(Event::Run(job)) => {
                let is_for_ecu =
                    langs.get(job.workspace).is_some_and(|lang| lang.has(Feature::Ecu));
                submitted = (is_for_ecu && !job.script.is_typed()).then_some(job.script.source);
            }
            Body::Effect(Effect::Started { .. }) => {
                sources.extend(submitted.take().filter(|source| !sources.contains(source)))
            }
            _ => {}
        }
    }
    for source in sources.iter().chain(&observer) {
        writeln!(output, "#<{}>", printable(file_name(&source.name)))?;
        source.text.lines().try_for_each(|line| writeln!(output, "#{}", printable(line)))?;
    }
    for record in records {
        match record.data {
            Body::Effect(Effect::DeviceLine { text }) => writeln!(output, "{}", printable(&text))?,
            Body::Effect(Effect::UploadAccepted { .. }) => writeln!(output, "{ACCEPTED}")?,
            _ => {}
        }
    }
    Ok(())
}
