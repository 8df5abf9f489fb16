//! The `[keys]` section of the rig file: function keys that start scripts.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::section::{RigError, Section};

/// A function key, with or without Ctrl.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct FunctionKey {
    pub number: u8,
    pub with_control: bool,
}

impl TryFrom<String> for FunctionKey {
    type Error = &'static str;

    fn try_from(key: String) -> Result<Self, Self::Error> {
        let key = key.to_lowercase();
        let plain = key.strip_prefix("ctrl-");
        let number = plain.unwrap_or(&key).strip_prefix('f').and_then(|rest| rest.parse().ok());
        match (number, plain) {
            (Some(2), None) => Err("F2 belongs to the dashboard; Ctrl-F2 is free"),
            (Some(number @ 1..=12), _) => Ok(Self { number, with_control: plain.is_some() }),
            _ => Err("expected a key from F1 to F12, or from Ctrl-F1 to Ctrl-F12"),
        }
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a file, or { file = \"…\", script = \"…\" }")]
enum ScriptName {
    File(String),
    InPackage { file: String, script: String },
}

/// A key, and the script that it starts.
#[derive(Clone, Debug)]
pub struct Hotkey {
    pub key: FunctionKey,
    pub file: PathBuf,
    /// The name of the script, if the file is a package of several.
    pub script: Option<String>,
}

pub(super) fn read(section: &Section, rig: &mut Rig) -> Result<(), RigError> {
    for (key, name) in section.read::<BTreeMap<FunctionKey, Spanned<ScriptName>>>()? {
        let place = name.span();
        let (written, script) = match name.into_inner() {
            ScriptName::File(file) => (file, None),
            ScriptName::InPackage { file, script } => (file, Some(script)),
        };
        let file = section.resolve(&written).ok().filter(|file| file.is_file());
        let file = file.ok_or_else(|| RigError::new(place, "there is no such file"))?;
        rig.hotkeys.push(Hotkey { key, file, script });
    }
    Ok(())
}
