//! Converts between the VM's values and the forms in which they are recorded and shown.

use std::fmt;

use serde_json::json;

use super::value::{Kind, Quad, Value};
use crate::format::{Literal, RecordedValue};

const ELEMENTS_WATCHED: usize = 100;
const TEXT_BYTES_WATCHED: usize = 1 << 16;
const ELEMENT_BYTES_WATCHED: usize = 1 << 10;
const ELEMENTS_SHOWN: usize = ELEMENTS_WATCHED - 1;

impl RecordedValue {
    /// Converts `value`, but only the start of an array.
    pub fn brief(value: &Value) -> Self {
        Self::of(&start_of(value, &Value::clone))
    }

    /// Like [`Self::brief`], but also cuts long text short.
    pub fn bounded(value: &Value) -> Self {
        let is_text = matches!(value, Value::Text(_));
        let most_bytes = if is_text { TEXT_BYTES_WATCHED } else { ELEMENT_BYTES_WATCHED };
        Self::of(&start_of(value, &|element| match element {
            Value::Text(text) if text.len() > most_bytes => {
                let start = &text[..text.floor_char_boundary(most_bytes)];
                Value::Text(format!("{start}…").into())
            }
            other => other.clone(),
        }))
    }

    /// Estimates the work that the conversion took, where one number counts as 1.
    pub fn cost(&self) -> usize {
        fn cost(value: &serde_json::Value) -> usize {
            let inner = value.as_array().map_or(0, |elements| elements.iter().map(cost).sum());
            1 + inner + value.as_str().map_or(0, |text| 2 + text.len() / 256)
        }
        cost(&self.value)
    }

    pub fn of(value: &Value) -> Self {
        let list = |values: &[Value]| values.iter().map(|value| Self::of(value).value).collect();
        let Some(quad) = value.quad() else {
            let (kind, value) = match value {
                Value::List(values) => ("array", list(values)),
                Value::Table(rows) => (
                    "array",
                    rows.iter().map(|row| list(row)).collect::<Vec<serde_json::Value>>().into(),
                ),
                Value::Text(text) => ("text", text.as_str().into()),
                _ => ("text", "".into()),
            };
            return Self { kind: kind.into(), value, origin: None };
        };
        let number = |&x: &f64| match quad.kind {
            _ if !x.is_finite() => json!(x.to_string()),
            Kind::Integer if (x as i64) as f64 == x && x.abs() < 1e15 => json!(x as i64),
            _ => json!(x),
        };
        let value = match quad.kind {
            _ if quad.is_plain_number() => number(&quad.x()),
            Kind::Rotation => quad.fields.iter().map(number).collect(),
            _ if quad.fields[3] != 0.0 => quad.fields.iter().map(number).collect(),
            _ => quad.xyz().iter().map(number).collect(),
        };
        Self { kind: quad.kind.name().into(), value, origin: None }
    }
}

/// Writes the value as a script would, to as many decimals as the precision says (six by default).
impl fmt::Display for RecordedValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = formatter.precision().unwrap_or(6);
        let one = |value: &serde_json::Value| match value.as_f64() {
            Some(x) if x.abs() >= 1e15 => format!("{x:.decimals$e}"),
            Some(x) => {
                let rounded: f64 = format!("{x:.decimals$}").parse().unwrap_or(x);
                // Beside other fields a tiny number is noise. On its own, it is the whole point.
                let vanishes = rounded == 0.0 && x != 0.0 && !self.value.is_array();
                if vanishes { format!("{x:.2e}") } else { (rounded + 0.0).to_string() }
            }
            None => value.as_str().unwrap_or_default().to_owned(),
        };
        match self.value.as_array() {
            Some(elements) if self.kind == "array" => {
                let part = |value: &serde_json::Value| {
                    let part = Self { kind: self.kind.clone(), value: value.clone(), origin: None };
                    format!("{part:.decimals$}")
                };
                let shown: Vec<_> = elements.iter().take(ELEMENTS_SHOWN).map(part).collect();
                let more = if elements.len() > ELEMENTS_SHOWN { " …" } else { "" };
                write!(formatter, "{{{}{more}}}", shown.join(" "))
            }
            Some(fields) => {
                write!(formatter, "{{{}}}", fields.iter().map(one).collect::<Vec<_>>().join(","))
            }
            None => formatter.write_str(&one(&self.value)),
        }
    }
}

fn start_of(value: &Value, copy: &impl Fn(&Value) -> Value) -> Value {
    let start =
        |values: &[Value]| values.iter().take(ELEMENTS_WATCHED).map(copy).collect::<Vec<_>>();
    match value {
        Value::List(values) => Value::List(start(values).into()),
        Value::Table(rows) => Value::Table(
            rows.iter().take(ELEMENTS_WATCHED).map(|row| start(row)).collect::<Vec<_>>().into(),
        ),
        other => copy(other),
    }
}

impl From<&Literal> for Value {
    fn from(literal: &Literal) -> Self {
        let number = |&x: &f64| if x.fract() == 0.0 { Quad::integer(x) } else { Quad::float(x) };
        match literal {
            Literal::Number(x) => number(x).into(),
            Literal::Text(text) => Self::Text(text.clone().into()),
            Literal::Numbers(all) => {
                Self::List(all.iter().map(|x| number(x).into()).collect::<Vec<_>>().into())
            }
        }
    }
}
