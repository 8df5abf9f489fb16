//! The `axes` table of `[stage]`, which maps the rig's axes to the controller's.

use rigsh_hw::stage::{Axes, AxisWiring};
use serde::Deserialize;
use toml::Spanned;

use super::StageDriver;
use crate::rig::section::RigError;

/// The `axes` table of `[stage]`.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AxesTable {
    x: Option<Spanned<AxisKeys>>,
    y: Option<Spanned<AxisKeys>>,
    z: Option<Spanned<AxisKeys>>,
    u: Option<Spanned<AxisKeys>>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AxisKeys {
    name: Option<String>,
    sign: Option<i8>,
    offset: f64,
}

/// A linear axis as the rig file gives it, for messages that suggest a better line.
#[derive(Clone, Copy, Debug)]
pub struct AxisMapping {
    pub letter: char,
    pub sign: i8,
    pub offset: f64,
}

impl AxesTable {
    pub fn mappings(&self) -> [AxisMapping; 3] {
        [(&self.x, 'X'), (&self.y, 'Y'), (&self.z, 'Z')].map(|(keys, default_letter)| {
            let keys = keys.clone().map(Spanned::into_inner).unwrap_or_default();
            AxisMapping {
                letter: keys.name.and_then(|name| name.chars().next()).unwrap_or(default_letter),
                sign: keys.sign.unwrap_or(1),
                offset: keys.offset,
            }
        })
    }

    pub fn wiring(&self, driver: &dyn StageDriver) -> Result<Axes, RigError> {
        let mut names = Vec::new();
        let mut wire = |keys: &Option<Spanned<AxisKeys>>, default_name: &str| {
            let place = keys.as_ref().map(Spanned::span).unwrap_or_default();
            let keys = keys.clone().map(Spanned::into_inner).unwrap_or_default();
            let name = keys.name.unwrap_or_else(|| default_name.to_owned());
            let wiring = driver.check_axis_name(&name).and(match keys.sign.unwrap_or(1) {
                _ if names.contains(&name) => Err("two axes have the same name"),
                sign @ (1 | -1) => AxisWiring::new(&name, sign < 0, keys.offset),
                _ => Err("an axis's sign is 1 or -1"),
            });
            names.push(name);
            wiring.map_err(|why| RigError::new(place, why))
        };
        let linear = [wire(&self.x, "X")?, wire(&self.y, "Y")?, wire(&self.z, "Z")?];
        let rotary = self.u.is_some().then(|| wire(&self.u, driver.default_rotary_axis()));
        Ok(Axes { linear, rotary: rotary.transpose()? })
    }
}
