//! The `[sound]` section of the rig file.

use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::section::{RigError, Section};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SoundKeys {
    folder: Spanned<String>,
}

pub(super) fn read(section: &Section, rig: &mut Rig) -> Result<(), RigError> {
    rig.sounds = Some(section.existing_folder(&section.read::<SoundKeys>()?.folder)?);
    Ok(())
}
