//! Numbers as text, by the system variables.

use super::state::System;
use crate::text::number::{scientific, shortest};
use crate::vm::{Fault, Value, Workspace};

pub fn number(x: f64, workspace: &mut Workspace) -> Result<String, Fault> {
    let (text, width) =
        (unpadded(x, workspace)?, System::whole(workspace, "m_fieldwidth", -80..=80)?);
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

pub fn unpadded(x: f64, workspace: &mut Workspace) -> Result<String, Fault> {
    let mut setting = |name, range| System::whole(workspace, name, range);
    let (base, format) = (setting("m_base", 2..=16)?, setting("m_format", 0..=4)?);
    let digits = usize::try_from(setting("m_precision", -1..=15)?).unwrap_or(6);
    let (sign, size) = (if x < 0.0 { "-" } else { "" }, x.abs());
    if !x.is_finite() {
        return Ok(x.to_string());
    }
    if base != 10 {
        let (whole, base) = ((size + 0.5) as u64, base as u64);
        let rests =
            std::iter::successors(Some(whole), |rest| Some(rest / base).filter(|&rest| rest > 0));
        let reversed: Vec<char> =
            rests.filter_map(|rest| char::from_digit((rest % base) as u32, 16)).collect();
        return Ok(sign.chars().filter(|_| whole > 0).chain(reversed.into_iter().rev()).collect());
    }
    let mut text = match format {
        0 | 1 => scientific(size, digits),
        2 => format!("{size:.digits$}"),
        _ => shortest(size, digits.max(1)),
    };
    if setting("m_nocommas", 0..=1)? == 0 {
        let whole_length = text.find(['.', 'e']).unwrap_or(text.len());
        (1..whole_length)
            .rev()
            .filter(|at| (whole_length - at) % 3 == 0)
            .for_each(|at| text.insert(at, ','));
    }
    Ok(sign.to_owned() + &if matches!(format, 1 | 4) { text.to_uppercase() } else { text })
}

/// Text as it is, and a number in its format.
pub fn value(value: &Value, workspace: &mut Workspace) -> Result<String, Fault> {
    match value {
        Value::Text(text) => Ok(text.to_string()),
        other => number(other.quad().map_or(0.0, |quad| quad.x()), workspace),
    }
}
