//! The format of the times in a picture's metadata.

use chrono::NaiveDateTime;

pub const TIME_FORMAT: &str = "%Y%m%d:%H%M%S";

pub fn parse_time(text: &str) -> Option<NaiveDateTime> {
    // The parser alone would put up with missing digits, spaces and signs.
    let is_whole = text.len() == 15 && text.bytes().filter(u8::is_ascii_digit).count() == 14;
    NaiveDateTime::parse_from_str(text, TIME_FORMAT).ok().filter(|_| is_whole)
}
