//! Numbers as text, by the system variables.

use super::state::System;
use crate::format::Fault;
use crate::text::number::{scientific, shortest};
use crate::vm::{Value, Workspace};

pub fn number(x: f64, workspace: &mut Workspace) -> Result<String, Fault> {
    let (text, width) =
        (Format::read(workspace)?.apply(x)?, System::whole(workspace, "m_fieldwidth", -80..=80)?);
    let fill = match System::get(workspace, "m_fillchar") {
        Value::Text(text) => text.chars().next().unwrap_or(' '),
        digit => {
            char::from_digit(digit.quad().map_or(0.0, |digit| digit.x()) as u32, 10).unwrap_or(' ')
        }
    };
    let padding =
        fill.to_string().repeat((width.unsigned_abs() as usize).saturating_sub(text.len()));
    Ok(match (width, text.strip_prefix('-')) {
        (..0, _) => text + &padding,
        (_, Some(digits)) if fill == '0' => format!("-{padding}{digits}"),
        _ => padding + &text,
    })
}

/// The length of the longest of these as text, without padding.
pub fn longest(numbers: &[f64], workspace: &mut Workspace) -> Result<usize, Fault> {
    let ends = [f64::min, f64::max].map(|pick| numbers.iter().copied().reduce(pick));
    let [Some(least), Some(most)] = ends else { return Ok(0) };
    let format = Format::read(workspace)?;
    // Without an exponent, a number further from zero is never shorter.
    let candidates =
        if format.base != 10 || format.style == FIXED { &[least, most] } else { numbers };
    candidates.iter().try_fold(0, |longest, &x| Ok(format.apply(x)?.len().max(longest)))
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
    fn read(workspace: &mut Workspace) -> Result<Self, Fault> {
        let mut setting = |name, range| System::whole(workspace, name, range);
        Ok(Self {
            base: setting("m_base", 2..=16)? as u64,
            style: setting("m_format", 0..=4)?,
            digits: usize::try_from(setting("m_precision", -1..=15)?).unwrap_or(6),
            has_commas: setting("m_nocommas", 0..=1).map(|none| none == 0),
        })
    }

    fn apply(&self, x: f64) -> Result<String, Fault> {
        let Self { base, style, digits, .. } = *self;
        let (sign, size) = (if x < 0.0 { "-" } else { "" }, x.abs());
        if !x.is_finite() {
            return Ok(x.to_string());
        }
        if base != 10 {
            let whole = (size + 0.5) as u64;
            let rests = std::iter::successors(Some(whole), |rest| {
                Some(rest / base).filter(|&rest| rest > 0)
            });
            let reversed: Vec<char> =
                rests.filter_map(|rest| char::from_digit((rest % base) as u32, 16)).collect();
            return Ok(sign
                .chars()
                .filter(|_| whole > 0)
                .chain(reversed.into_iter().rev())
                .collect());
        }
        let mut text = match style {
            0 | 1 => scientific(size, digits),
            FIXED => format!("{size:.digits$}"),
            _ => shortest(size, digits.max(1)),
        };
        if self.has_commas.clone()? {
            let whole_length = text.find(['.', 'e']).unwrap_or(text.len());
            (1..whole_length).rev().skip(2).step_by(3).for_each(|at| text.insert(at, ','));
        }
        if matches!(style, 1 | 4) {
            text.make_ascii_uppercase();
        }
        text.insert_str(0, sign);
        Ok(text)
    }
}

/// Text as it is, and a number in its format.
pub fn value(value: &Value, workspace: &mut Workspace) -> Result<String, Fault> {
    match value {
        Value::Text(text) => Ok(text.to_string()),
        other => number(other.quad().map_or(0.0, |quad| quad.x()), workspace),
    }
}
