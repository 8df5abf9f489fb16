//! The `[keys]` section of the rig file: function keys that start scripts.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use super::file::Reader;
use crate::diagnostic::Problem;
use crate::text::path;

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
pub enum Binding {
    File(String),
    Part { file: String, script: String },
}

#[derive(Clone, Debug)]
pub struct Hotkey {
    pub key: FunctionKey,
    pub file: PathBuf,
    /// Which script of a package.
    pub script: Option<String>,
}

impl Reader<'_> {
    pub(super) fn hotkeys(
        &self,
        section: BTreeMap<FunctionKey, Spanned<Binding>>,
    ) -> Result<Vec<Hotkey>, Problem> {
        let bind = |(key, binding): (FunctionKey, Spanned<Binding>)| {
            let place = binding.span();
            let (written, script) = match binding.into_inner() {
                Binding::File(file) => (file, None),
                Binding::Part { file, script } => (file, Some(script)),
            };
            let file = path::resolve(self.beside(), &written).ok().filter(|file| file.is_file());
            let file = file.ok_or_else(|| self.error(place, "there is no such file"))?;
            Ok(Hotkey { key, file, script })
        };
        section.into_iter().map(bind).collect()
    }
}
