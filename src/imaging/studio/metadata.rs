//! What a picture says about itself.

use chrono::NaiveDateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const TIME_FORMAT: &str = "%Y%m%d:%H%M%S";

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

pub fn parse_time(text: &str) -> Option<NaiveDateTime> {
    // The parser alone would put up with missing digits, spaces and signs.
    let is_whole = text.len() == 15 && text.bytes().filter(u8::is_ascii_digit).count() == 14;
    NaiveDateTime::parse_from_str(text, TIME_FORMAT).ok().filter(|_| is_whole)
}
