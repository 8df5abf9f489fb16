//! Works out which element the text of a subscript means.

use crate::format::{Fault, FaultKind};
use crate::lang::serialem::expression::{self, RandomSource};
use crate::lang::serialem::lexer::MOST_WORDS;
use crate::lang::serialem::number;
use crate::lang::serialem::variables::Variables;
use crate::text::{count, quoted};
use crate::vm::Slot;

/// Returns the position, from 0, that `text` means in `array` or in a row of it, given its
/// `length`. The text counts from 1.
pub fn evaluate(
    variables: &Variables,
    random: &mut RandomSource,
    array: Slot,
    text: &str,
    length: usize,
) -> Result<usize, Fault> {
    let whole = whole_sum(text);
    if let Some(nth) = whole.filter(|&nth| nth > 0 && nth as usize <= length) {
        return Ok(nth as usize - 1);
    }
    let x = match number::parse(text) {
        Some(x) => x,
        None => expression::index(text)
            .and_then(|index| index.number(random))
            .map_err(Fault::bad_value)?,
    };
    if (x - x.round()).abs() > 0.001 {
        return Err(Fault::bad_value(format!("the index {x} is not a whole number")));
    }
    if !(1.0..=length as f64).contains(&x.round()) {
        let (name, has) = (quoted(variables.name(array)), count(length, "element"));
        let message = format!("{name} has {has}, so there is no number {}", x.round());
        return Err(Fault::new(FaultKind::OutOfRange, message));
    }
    Ok(x.round() as usize - 1)
}

/// Evaluates a text of only digits, `+`, `-` and `*`, without building a tree for it.
fn whole_sum(text: &str) -> Option<i32> {
    if text.len() >= MOST_WORDS {
        return None;
    }
    let (mut sum, mut product, mut factor) = (0_i32, 1_i32, None);
    for byte in text.bytes().chain([b'+']) {
        match byte {
            b'0'..=b'9' => {
                let tens = factor.unwrap_or(0_i32).checked_mul(10)?;
                factor = Some(tens.checked_add((byte - b'0').into())?);
            }
            b'*' => product = product.checked_mul(factor.take()?)?,
            b'+' | b'-' => {
                sum = sum.checked_add(product.checked_mul(factor.take()?)?)?;
                product = if byte == b'-' { -1 } else { 1 };
            }
            _ => return None,
        }
    }
    Some(sum)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_whole_sum_is_what_its_tree_gives(text in "[-+]?([0-9]{0,6}[-+*]){0,4}[0-9]{0,10}") {
            if let Some(sum) = whole_sum(&text) {
                let tree = expression::index(&text).unwrap();
                prop_assert_eq!(tree.number(&mut RandomSource(None)), Ok(sum.into()));
            }
        }
    }
}
