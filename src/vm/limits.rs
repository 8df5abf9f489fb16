//! How large scripts' values may grow, in any language.

use crate::format::Fault;

const MOST_ELEMENTS: usize = 1_000_000;
const LONGEST_TEXT_BYTES: usize = 16 << 20;

/// Fails if an array may not have this many elements.
pub fn require_room(elements: usize) -> Result<(), Fault> {
    match elements <= MOST_ELEMENTS {
        true => Ok(()),
        false => Err(Fault::bad_value(format!("an array has at most {MOST_ELEMENTS} elements"))),
    }
}

/// Fails if a text may not be this long.
#[inline]
pub fn require_text_room(length_bytes: usize) -> Result<(), Fault> {
    match length_bytes <= LONGEST_TEXT_BYTES {
        true => Ok(()),
        false => Err(Fault::bad_value("this text would be longer than 16 MiB")),
    }
}
