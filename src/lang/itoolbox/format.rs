//! Writes numbers as text, as the system variables say.

use std::fmt::Write;

use super::state::{State, SystemVariables, whole_setting};
use crate::format::Fault;
use crate::text::number::{general_format, scientific};
use crate::vm::{Slot, Value, Workspace};

pub fn number(x: f64, workspace: &mut Workspace) -> Result<String, Fault> {
    let mut text = String::new();
    append_number(&mut text, x, workspace).map(|()| text)
}

/// Appends `x` to `text`, filled out to `m_fieldwidth`.
pub fn append_number(text: &mut String, x: f64, workspace: &mut Workspace) -> Result<(), Fault> {
    let (start, [settings @ .., width, filler]) = (text.len(), settings(workspace));
    Format::read(workspace, settings)?.append(text, x)?;
    let width = whole_setting(workspace.get(width), "m_fieldwidth", -80..=80)?;
    let shortfall = (width.unsigned_abs() as usize).saturating_sub(text.len() - start);
    if shortfall == 0 {
        return Ok(());
    }
    let filler = match workspace.get(filler) {
        Value::Text(text) => text.chars().next().unwrap_or(' '),
        digit => {
            char::from_digit(digit.quad().map_or(0.0, |digit| digit.x()) as u32, 10).unwrap_or(' ')
        }
    };
    let at = match width {
        ..0 => text.len(),
        _ => start + usize::from(filler == '0' && text[start..].starts_with('-')),
    };
    (0..shortfall).for_each(|_| text.insert(at, filler));
    Ok(())
}

/// The slots of the system variables that format numbers.
#[inline]
fn settings(workspace: &mut Workspace) -> [Slot; 6] {
    const NAMES: [&str; 6] =
        ["m_base", "m_format", "m_precision", "m_nocommas", "m_fieldwidth", "m_fillchar"];
    if let Some(slots) = workspace.state::<State>().format_settings {
        return slots;
    }
    let slots =
        NAMES.map(|name| SystemVariables::slot(workspace, name).expect("it is a system variable"));
    *workspace.state::<State>().format_settings.insert(slots)
}

/// The length of the longest of `numbers` as text, without padding.
pub fn longest(numbers: &[f64], workspace: &mut Workspace) -> Result<usize, Fault> {
    let ends = [f64::min, f64::max].map(|pick| numbers.iter().copied().reduce(pick));
    let [Some(least), Some(most)] = ends else { return Ok(0) };
    let [settings @ .., _, _] = settings(workspace);
    let format = Format::read(workspace, settings)?;
    // Without an exponent, a number further from zero is never shorter.
    let candidates =
        if format.base != 10 || format.style == FIXED { &[least, most] } else { numbers };
    let mut text = String::new();
    candidates.iter().try_fold(0, |longest, &x| {
        text.clear();
        format.append(&mut text, x).map(|()| text.len().max(longest))
    })
}

/// The value of `m_format` for a fixed number of decimals.
const FIXED: i64 = 2;

/// What the system variables say, apart from the padding.
struct Format {
    base: u64,
    style: i64,
    digits: usize,
    /// A bad `m_nocommas` only matters in base 10.
    has_commas: Result<bool, Fault>,
}

impl Format {
    #[inline]
    fn read(
        workspace: &Workspace,
        [base, style, digits, commas]: [Slot; 4],
    ) -> Result<Self, Fault> {
        let setting = |slot, name, range| whole_setting(workspace.get(slot), name, range);
        Ok(Self {
            base: setting(base, "m_base", 2..=16)? as u64,
            style: setting(style, "m_format", 0..=4)?,
            digits: usize::try_from(setting(digits, "m_precision", -1..=15)?).unwrap_or(6),
            has_commas: setting(commas, "m_nocommas", 0..=1).map(|none| none == 0),
        })
    }

    #[inline]
    fn append(&self, text: &mut String, x: f64) -> Result<(), Fault> {
        let Self { base, style, digits, .. } = *self;
        if !x.is_finite() {
            _ = write!(text, "{x}");
            return Ok(());
        }
        let (size, whole) = (x.abs(), (x.abs() + 0.5) as u64);
        if x < 0.0 && (base == 10 || whole > 0) {
            text.push('-');
        }
        let start = text.len();
        if base != 10 {
            let rests = std::iter::successors(Some(whole), |rest| {
                Some(rest / base).filter(|&rest| rest > 0)
            });
            let digits = rests.filter_map(|rest| char::from_digit((rest % base) as u32, 16));
            digits.for_each(|digit| text.insert(start, digit));
            return Ok(());
        }
        match style {
            0 | 1 => *text += &scientific(size, digits),
            FIXED => _ = write!(text, "{size:.digits$}"),
            _ => push_shortest(text, size, digits.max(1)),
        }
        if self.has_commas.clone()? {
            let whole_length = text[start..].bytes().take_while(u8::is_ascii_digit).count();
            (1..whole_length).rev().skip(2).step_by(3).for_each(|at| text.insert(start + at, ','));
        }
        if matches!(style, 1 | 4) {
            text[start..].make_ascii_uppercase();
        }
        Ok(())
    }
}

/// Appends what [`shortest`] gives, for a size that is not negative and up to 15 digits.
fn push_shortest(text: &mut String, size: f64, significant: usize) {
    let start = text.len();
    // A float tells all decimals of 15 digits apart, so one that reads back as it needs no rounding.
    if size == 0.0 || (1e-4..1e15).contains(&size) {
        _ = match size as u64 {
            whole if whole as f64 == size => write!(text, "{whole}"),
            _ => write!(text, "{size}"),
        };
        let digits = text[start..].trim_start_matches(['0', '.']).bytes().filter(|&c| c != b'.');
        if digits.count() <= significant {
            return;
        }
        text.truncate(start);
    }
    *text += &general_format(size, significant);
}

/// Returns a text as it is, and a number in its format.
pub fn value(value: &Value, workspace: &mut Workspace) -> Result<String, Fault> {
    match value {
        Value::Text(text) => Ok(text.to_string()),
        other => number(other.quad().map_or(0.0, |quad| quad.x()), workspace),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn short_numbers_come_out_as_they_would_with_rounding(
            digits in prop_oneof![0..2000_u64, 0..u64::MAX >> 10],
            exponent in -12..6,
            significant in 1..=15_usize,
        ) {
            let (mut text, size) = (String::new(), format!("{digits}e{exponent}").parse().unwrap());
            push_shortest(&mut text, size, significant);
            prop_assert_eq!(text, general_format(size, significant));
        }
    }
}
