//! Makes a rig from `rig.toml`, a section at a time.
//!
//! The file's keys are a promise to users: add to them, but never change one.

use std::path::Path;

use super::section::{RigError, Section};
use super::{Rig, bus, camera, hotkeys, io, microscopy, simulated_device, sound, stage};
use crate::diagnostic::Problem;
use crate::error::Error;
use crate::format::Source;
use crate::text::typography::straighten;

/// A function that adds what one section describes to the rig.
type ReadSection = fn(&Section, &mut Rig) -> Result<(), RigError>;

/// Every section of the rig file. They are read in this order, and only if the file has them.
const SECTIONS: &[(&str, ReadSection)] = &[
    ("stage", stage::read),
    ("io", io::read),
    ("sound", sound::read),
    ("camera", camera::read),
    ("bus", bus::read),
    ("microscope", microscopy::read_microscope),
    ("serialem", microscopy::read_serialem),
    ("keys", hotkeys::read),
];

/// The rig that `source` describes. With `simulate`, simulators stand in for its real devices.
pub fn parse(source: Source, simulate: bool) -> Result<Rig, Error> {
    // A name may hold an apostrophe, so quotes are only straightened in what is no TOML as it is.
    let source = match source.text.parse::<toml::Table>() {
        Ok(_) => source,
        Err(_) => Source::new(&source.name, &straighten(&straighten(&source.text, '"'), '\'')),
    };
    let rig = read(&source, simulate).map_err(|RigError { place, message, help }| {
        Error::from(
            Problem::error("rig-file", source.span(place), message).help(help).locate(&source),
        )
    })?;
    Ok(Rig { file: Some(source), ..rig })
}

fn read(source: &Source, simulate: bool) -> Result<Rig, RigError> {
    let folder = Path::new(&*source.name).parent().unwrap_or(Path::new(""));
    let file = Section::parse(&source.text, folder, simulate)?;
    file.refuse_unknown_keys(&SECTIONS.iter().map(|&(name, _)| name).collect::<Vec<_>>())?;
    let mut rig = Rig { devices: Vec::new(), ..Rig::default() };
    for &(name, read_section) in SECTIONS {
        if let Some(section) = file.child(name)? {
            read_section(&section, &mut rig)?;
        }
    }
    add_defaults(&file, &mut rig);
    Ok(rig)
}

/// Decides which of the built-in rig's devices stand in for the sections that the file lacks.
fn add_defaults(file: &Section, rig: &mut Rig) {
    let lacks = |name| file.place_of(name).is_none();
    // A made-up stage or valve must never pass for a part of a real rig.
    if rig.is_live() {
        rig.stage_setup.is_absent = lacks("stage");
        if lacks("io") {
            rig.io_setup = io::IoSetup::absent();
        }
    } else {
        for (index, name) in
            ["stage", "io"].into_iter().enumerate().filter(|&(_, name)| lacks(name))
        {
            rig.devices.insert(index, simulated_device(name));
        }
    }
    // A rehearsal must not pass on optics that the real run will lack.
    if lacks("microscope") && (rig.has_real_driver || !rig.cameras.is_empty()) {
        rig.microscopy.microscope = None;
    }
    rig.microscopy.cameras = rig.cameras.keys().cloned().collect();
    rig.microscopy.has_stage = rig.has_stage();
}
