//! What a picture says about itself.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Empty text and zeros stand for what is not known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Metadata {
    pub annotation: String,
    pub author: String,
    pub copyright: String,
    pub software: String,
    /// These two are `YYYYMMDD:HHMMSS`.
    pub created: String,
    pub modified: String,
    pub dpi: [f64; 2],
    /// The exposure lasted one over this many seconds.
    pub shutter_per_s: f64,
    pub aperture: f64,
    pub focal_length_mm: f64,
    pub iso: f64,
    pub place: Option<Place>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Place {
    pub latitude_deg: f64,
    pub longitude_deg: f64,
    pub altitude_m: f64,
}
