//! `rigsh init`, which writes a rig file to start from.

use std::fs::File;
use std::io::{ErrorKind, Write};

use super::Exit;
use crate::error::Error;
use crate::terminal;
use crate::text::path::describe;

const TEMPLATE: &str = include_str!("../rig/template.toml");

pub fn write_rig_file() -> Result<Exit, Error> {
    let written =
        File::create_new("rig.toml").and_then(|mut file| file.write_all(TEMPLATE.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            "rig.toml is there already, and is never overwritten".to_owned()
        }
        _ => format!("cannot write rig.toml: {}", describe(&error)),
    })?;
    terminal::report("Wrote rig.toml. Its devices are simulated until you name their drivers.");
    Ok(Exit::Success)
}
