//! Parses the values that a statement can read or write.
//!
//! ```text
//! operand := simple | "{" simple "," simple "," simple "}" | "{" number "," number "," number "," number "}"
//!          | "`" simple operator simple "`" | "&" key | "@" label
//! simple  := number | ("$" name | "[" operand "]") ("." ("x" | "y" | "z" | "w"))?
//! ```

use crate::lang::gscript::ast::{Operand, Template};
use crate::lang::gscript::lexer::{is_name, is_name_char};
use crate::text::quoted;
use crate::vm::{Comparison, Kind, Operator, Quad};

/// Why a word cannot be parsed.
#[derive(Debug)]
pub struct SyntaxError {
    pub message: String,
    pub help: Option<String>,
}

pub fn syntax_error<T>(message: String, help: &str) -> Result<T, SyntaxError> {
    Err(SyntaxError { message, help: Some(help.to_owned()) })
}

/// The operators of a calculation. Longer spellings come before those that they start with.
const OPERATORS: [(&str, Operator); 16] = [
    ("=i=", Operator::Compare(Comparison::EQUAL.rounded())),
    ("!i=", Operator::Compare(Comparison::UNEQUAL.rounded())),
    ("<i=", Operator::Compare(Comparison::AT_MOST.rounded())),
    (">i=", Operator::Compare(Comparison::AT_LEAST.rounded())),
    ("==", Operator::Compare(Comparison::EQUAL)),
    ("!=", Operator::Compare(Comparison::UNEQUAL)),
    ("<=", Operator::Compare(Comparison::AT_MOST)),
    (">=", Operator::Compare(Comparison::AT_LEAST)),
    ("<", Operator::Compare(Comparison::LESS)),
    (">", Operator::Compare(Comparison::GREATER)),
    ("//", Operator::FloorDivide),
    ("/", Operator::Divide),
    ("%", Operator::Modulo),
    ("*", Operator::Multiply),
    ("+", Operator::Add),
    ("-", Operator::Subtract),
];

const DEEPEST_NESTING: usize = 16;

impl Operand {
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        Self::parse_nested(text, 0)
    }

    pub(super) fn parse_nested(text: &str, depth: usize) -> Result<Self, SyntaxError> {
        if depth > DEEPEST_NESTING {
            let message = format!("brackets are nested more than {DEEPEST_NESTING} deep");
            return syntax_error(message, "work the value out in several statements");
        }
        match text.split_at_checked(1) {
            Some(("{", rest)) => vector(text, rest, depth),
            Some(("`", rest)) => calculation(text, rest, depth),
            Some(("&", key)) if !key.is_empty() => {
                Ok(Self::Entry(Template::parse_nested(key, depth + 1)?))
            }
            Some(("@", name)) if is_name(name) => Ok(Self::Label(name.to_owned())),
            _ => simple(text, depth),
        }
    }
}

/// Parses an integer or a float. Words such as `inf` are neither.
pub fn number(text: &str) -> Option<Quad> {
    let x: f64 = text.parse().ok().filter(|x: &f64| x.is_finite())?;
    let whole = !text.contains(['.', 'e', 'E']);
    Some(Quad::scalar(if whole { Kind::Integer } else { Kind::Float }, x))
}

/// Parses a vector or a rotation whose parts are all numbers, from the text between its braces.
pub fn numbers(inside: &str) -> Option<Quad> {
    let parts: Option<Vec<f64>> =
        inside.split(',').map(|part| Some(number(part.trim())?.x())).collect();
    match parts?[..] {
        [x, y, z] => Some(Quad::vector([x, y, z])),
        [x, y, z, w] => Some(Quad { kind: Kind::Rotation, fields: [x, y, z, w] }),
        _ => None,
    }
}

fn simple(text: &str, depth: usize) -> Result<Operand, SyntaxError> {
    if let Some(quad) = number(text) {
        return Ok(Operand::Literal(quad));
    }
    let (whole, rest) = text.split_at(simple_len(text, false));
    let operand = match whole.split_at_checked(1) {
        Some(("$", name)) if is_name(name) => Operand::Variable(whole.to_owned()),
        Some(("[", index)) if index.ends_with(']') => {
            Operand::Memory(Box::new(Operand::parse_nested(&index[..index.len() - 1], depth + 1)?))
        }
        _ => return not_a_value(text),
    };
    match [".x", ".y", ".z", ".w"].iter().position(|&field| field == rest) {
        Some(field) => Ok(Operand::Field(Box::new(operand), field as u8)),
        None if rest.is_empty() => Ok(operand),
        None if rest.starts_with('.') => syntax_error(
            format!("{} is not a field", quoted(rest)),
            "the fields are .x, .y, .z and .w",
        ),
        None => not_a_value(text),
    }
}

fn not_a_value<T>(text: &str) -> Result<T, SyntaxError> {
    let help = if text.starts_with("-$") {
        format!("to negate a number, write `0{text}`, backticks included; for a vector, use INVERT")
    } else if text.starts_with('$') && text.contains(['+', '-', '*', '/', '<', '>', '=']) {
        format!("a calculation needs backticks: `{text}`")
    } else if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") {
        "write 1 for true and 0 for false".to_owned()
    } else if is_name(text) && text.len() < 60 {
        format!("did you mean ${text}?")
    } else {
        "write a number, {x,y,z}, a $variable or a memory cell such as [3]".to_owned()
    };
    syntax_error(format!("{} is not a value", quoted(text)), &help)
}

/// The length of the number, variable or memory cell that `text` starts with.
fn simple_len(text: &str, with_field: bool) -> usize {
    let bytes = text.as_bytes();
    let run = |from: usize, belongs: &dyn Fn(usize) -> bool| {
        (from..bytes.len()).find(|&at| !belongs(at)).unwrap_or(bytes.len())
    };
    let end = match bytes.first() {
        Some(b'$') => run(1, &|at| is_name_char(char::from(bytes[at]))),
        Some(b'[') => closing(text, '[', ']').map_or(text.len(), |at| at + 1),
        _ => run(0, &|at| match bytes[at] {
            b'+' | b'-' => at == 0 || bytes[at - 1].eq_ignore_ascii_case(&b'e'),
            other => matches!(other, b'0'..=b'9' | b'.' | b'e' | b'E'),
        }),
    };
    if with_field && bytes.get(end) == Some(&b'.') {
        return run(end + 1, &|at| bytes[at].is_ascii_alphabetic());
    }
    end
}

/// Where the bracket that `text` starts with is closed.
pub fn closing(text: &str, open: char, close: char) -> Option<usize> {
    let mut depth = 0;
    text.find(|c| {
        depth += i64::from(c == open) - i64::from(c == close);
        depth == 0
    })
}

fn vector(text: &str, rest: &str, depth: usize) -> Result<Operand, SyntaxError> {
    let Some(inside) = rest.strip_suffix('}') else {
        let message = format!("{} has no closing brace", quoted(text));
        return syntax_error(message, "write a vector without blanks: {10,20,0}");
    };
    if let Some(quad) = numbers(inside) {
        return Ok(Operand::Literal(quad));
    }
    match inside.split(',').collect::<Vec<_>>()[..] {
        [x, y, z] => {
            Ok(Operand::Vector(Box::new([simple(x, depth)?, simple(y, depth)?, simple(z, depth)?])))
        }
        [_, _, _, _] => syntax_error(
            format!("the rotation {} must be four numbers", quoted(text)),
            "to build one from variables, use EULER2QUAT or set its fields",
        ),
        _ => syntax_error(
            format!("{} is neither a vector nor a rotation", quoted(text)),
            "a vector is {x,y,z}, and a rotation is {x,y,z,w}",
        ),
    }
}

fn calculation(text: &str, rest: &str, depth: usize) -> Result<Operand, SyntaxError> {
    const FORM: &str = "write one operator between two values, without blanks: `$n+1`";
    let Some(inside) = rest.strip_suffix('`') else {
        return syntax_error("this calculation has no closing backtick".to_owned(), FORM);
    };
    let (left, rest) = inside.split_at(simple_len(inside, true));
    let split = OPERATORS
        .iter()
        .find_map(|&(spelling, operator)| Some((operator, rest.strip_prefix(spelling)?)));
    match split {
        Some((operator, right))
            if !left.is_empty() && !right.is_empty() && simple_len(right, true) == right.len() =>
        {
            Ok(Operand::Calculation(
                operator,
                Box::new([simple(left, depth)?, simple(right, depth)?]),
            ))
        }
        _ => syntax_error(format!("{} is not a calculation", quoted(text.trim_matches('`'))), FORM),
    }
}
