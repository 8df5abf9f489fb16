//! Reading text files, and formatting text for people.

mod decode;
pub mod number;
pub mod path;
mod suggest;
pub mod time;
pub mod typography;

use std::borrow::Cow;
use std::time::Duration;

pub use decode::{decode, encode_appended_line, read, read_from};
pub use suggest::did_you_mean;

/// Makes text safe for a terminal by replacing control characters with symbols. Tabs stay.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.chars().all(|c| control_symbol(c).is_none()) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|c| control_symbol(c).unwrap_or(c)).collect()
}

/// Like [`printable`], for one row of the screen, where a tab would have no fixed width.
pub fn printable_row(text: &str) -> String {
    printable(text).replace('\t', "    ")
}

/// The symbol that is shown in place of `c`, if `c` is a control character.
fn control_symbol(c: char) -> Option<char> {
    match c {
        '\t' => None,
        '\0'..='\x1f' => char::from_u32(u32::from('␀') + u32::from(c)),
        '\x7f' => Some('␡'),
        // The second set of controls, and the marks that reorder text.
        '\u{80}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => Some('\u{fffd}'),
        _ => None,
    }
}

/// A user's word in backticks for a message, cut short if it is very long.
pub fn quoted(word: &str) -> String {
    match word.char_indices().nth(60) {
        Some((end, _)) => format!("`{}…`", &word[..end]),
        None => format!("`{word}`"),
    }
}

/// A number with its noun, such as "1 error" or "2 errors".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A duration as `h:mm:ss`.
pub fn format_hms(duration: Duration) -> String {
    let seconds = duration.as_secs();
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A position to the micrometre, never as `-0.000`.
pub fn three_decimals(number: f64) -> String {
    format!("{:.3}", if number.abs() < 0.0005 { 0.0 } else { number })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_shown() {
        assert_eq!(printable("a\x1b[2J\x07\u{9b}\tµ\n"), "a␛[2J␇\u{fffd}\tµ␊");
    }
}
