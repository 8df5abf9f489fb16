//! Text on its way in from files and on its way out to people.

mod decode;
pub mod number;
pub mod path;
pub mod time;
pub mod typography;

use std::borrow::Cow;
use std::time::Duration;

pub use decode::{decode, next_line, read, read_from};

/// Makes text safe for a terminal: control characters are shown instead of obeyed. Tabs stay.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.chars().all(|c| stand_in(c).is_none()) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|c| stand_in(c).unwrap_or(c)).collect()
}

/// [`printable`] for one row of the screen, where a tab would have no fixed width.
pub fn printable_row(text: &str) -> String {
    printable(text).replace('\t', "    ")
}

fn stand_in(c: char) -> Option<char> {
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

/// "did you mean X?" for the candidate closest to `word`, if one is close enough to be meant.
pub fn did_you_mean<S: AsRef<str>>(
    word: &str,
    candidates: impl IntoIterator<Item = S>,
) -> Option<String> {
    const LONGEST_WORD: usize = 100;
    const MOST_CANDIDATES: usize = 2000;
    if word.len() > LONGEST_WORD {
        return None;
    }
    let lowercase = word.to_lowercase();
    let most_edits = (word.chars().count() / 3).clamp(1, 3);
    // An edit takes one letter from the set of a word's letters at most, and adds one.
    let letters = |word: &str| {
        word.bytes()
            .filter(u8::is_ascii)
            .fold(0_u128, |set, byte| set | 1 << byte.to_ascii_lowercase())
    };
    let wanted = letters(word);
    // A generated script may have thousands of names, and as many faults.
    candidates
        .into_iter()
        .take(MOST_CANDIDATES)
        .filter(|name| name.as_ref() != word && name.as_ref().len().abs_diff(word.len()) <= 3)
        .filter(|name| (letters(name.as_ref()) ^ wanted).count_ones() as usize <= 2 * most_edits)
        .map(|name| (strsim::osa_distance(&lowercase, &name.as_ref().to_lowercase()), name))
        .filter(|(edits, _)| *edits <= most_edits)
        .min_by_key(|(edits, _)| *edits)
        .map(|(_, name)| format!("did you mean {}?", name.as_ref()))
}

/// "1 error", "2 errors".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A duration as `h:mm:ss`.
pub fn clock_face(duration: Duration) -> String {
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

    #[test]
    fn only_near_misses_are_suggested() {
        let names = ["MOVEREL", "MOVETO", "HOME"];
        assert_eq!(did_you_mean("movetp", names).unwrap(), "did you mean MOVETO?");
        assert_eq!(did_you_mean("HMOE", names).unwrap(), "did you mean HOME?");
        assert_eq!(did_you_mean("JUMP", names), None);
    }
}
