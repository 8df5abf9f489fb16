//! Undoes what a word processor or a PDF does to text that is pasted from it.

use std::borrow::Cow;

/// Replaces special blanks with plain ones, removes invisible ones, and turns a minus sign into a
/// hyphen. A dash before a value also becomes one, but not a dash between words or in a range
/// (3–5).
pub fn plain(text: &str) -> Cow<'_, str> {
    if text.is_ascii() && !text.contains('\x0b') {
        return text.into();
    }
    let is_minus = |at: usize| {
        let starts_value = |c: char| c.is_ascii_digit() || ".$%(".contains(c);
        let after = text[at..].chars().skip(1).find(|&c| c == '\n' || !c.is_whitespace());
        !text[..at].ends_with(char::is_alphanumeric) && after.is_some_and(starts_value)
    };
    // Among plain blanks, a special one within `1 500` groups its digits. It must not split them.
    let groups_digits = |at: usize, blank: char| {
        let (before, after) = (&text[..at], &text[at + blank.len_utf8()..]);
        let [left, right] = [
            before.bytes().rev().take(4).take_while(u8::is_ascii_digit).count(),
            after.bytes().take(4).take_while(u8::is_ascii_digit).count(),
        ];
        let is_in_line = |c: &char| *c != '\n';
        let line = before
            .chars()
            .rev()
            .take(200)
            .take_while(is_in_line)
            .chain(after.chars().take(200).take_while(is_in_line));
        (1..=3).contains(&left) && right == 3 && { line }.any(|c| c == ' ')
    };
    let plain = |(at, c)| match c {
        '\u{a0}' | '\u{2007}' | '\u{2009}' | '\u{202f}' if groups_digits(at, c) => Some('␣'),
        '\x0b' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => None,
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{ad}' | '\u{200b}' | '\u{2060}' => None,
        '−' | '\u{2010}' | '\u{2011}' => Some('-'),
        '–' if is_minus(at) => Some('-'),
        _ => Some(c),
    };
    text.char_indices().filter_map(plain).collect()
}

/// Makes the curly forms of `quote` straight, except where they are within straight ones.
pub fn straighten(text: &str, quote: char) -> Cow<'_, str> {
    let curly = if quote == '"' { ['“', '”', '„'] } else { ['‘', '’', '‚'] };
    if !text.contains(curly) {
        return text.into();
    }
    let (mut opened_by, mut previous) = (None, ' ');
    let straight = |c: char| {
        let is_escaped = std::mem::replace(&mut previous, c) == '\\';
        let counts = c == quote && !is_escaped || curly.contains(&c) && opened_by != Some(quote);
        opened_by = match opened_by {
            None if counts => Some(c),
            _ if counts || c == '\n' => None,
            open => open,
        };
        if counts { quote } else { c }
    };
    text.chars().map(straight).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dash_is_only_a_minus_where_it_could_be_one() {
        assert_eq!(plain("x\u{a0}=\u{202f}−1 – $y {–.5}\u{200b}"), "x = -1 - $y {-.5}");
        assert_eq!(plain("holes 3–5 – done –\n1 µm"), "holes 3–5 – done –\n1 µm");
    }

    #[test]
    fn a_blank_that_groups_digits_does_not_split_them() {
        assert_eq!(
            plain("Move 1\u{202f}500 20\u{a0}5\x0b\n\u{200e}To\u{a0}1\u{a0}500"),
            "Move 1␣500 20 5\n\nTo 1 500"
        );
    }

    #[test]
    fn curly_quotes_stay_inside_straight_ones() {
        assert_eq!(straighten("a=“x” b=„y“ c=\"say “z”\"", '"'), "a=\"x\" b=\"y\" c=\"say “z”\"");
    }
}
