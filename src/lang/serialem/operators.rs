//! What each operator, function and comparison calculates, before its result is rounded.

use super::number;

/// Degrees are converted with this constant, and the last digit of a result can show it.
const RADIANS_PER_DEGREE: f64 = 0.01745329252;

/// One of `+ - * /`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    pub fn named(word: &str) -> Option<Self> {
        match word {
            "+" => Some(Self::Add),
            "-" => Some(Self::Subtract),
            "*" => Some(Self::Multiply),
            "/" => Some(Self::Divide),
            _ => None,
        }
    }

    /// Returns nothing for a division by zero.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> Option<f64> {
        match self {
            Self::Add => Some(a + b),
            Self::Subtract => Some(a - b),
            Self::Multiply => Some(a * b),
            Self::Divide if b == 0.0 || b.abs() < 1e-30 * a.abs() => None,
            Self::Divide => Some(a / b),
        }
    }
}

/// A function of one number. Its error is the message for the user.
pub type UnaryFunction = fn(f64) -> Result<f64, String>;
/// A function of two numbers. Its error is the message for the user.
pub type BinaryFunction = fn(f64, f64) -> Result<f64, String>;
/// A comparison of two numbers.
pub type Relation = fn(f64, f64) -> bool;

fn positive(x: f64) -> Result<f64, String> {
    if x > 0.0 { Ok(x) } else { Err(format!("{} has no logarithm", number::spell(x))) }
}

const UNARY: [(&str, UnaryFunction); 10] = [
    ("SQRT", |x| if x < 0.0 { Err(format!("{x} has no square root")) } else { Ok(x.sqrt()) }),
    ("SIN", |x| Ok(libm::sin(RADIANS_PER_DEGREE * x))),
    ("COS", |x| Ok(libm::cos(RADIANS_PER_DEGREE * x))),
    ("TAN", |x| Ok(libm::tan(RADIANS_PER_DEGREE * x))),
    ("ATAN", |x| Ok(libm::atan(x) / RADIANS_PER_DEGREE)),
    ("ABS", |x| Ok(x.abs())),
    ("NEARINT", |x| number::nearest(x).map(f64::from)),
    ("LOG", |x| positive(x).map(libm::log)),
    ("LOG10", |x| positive(x).map(libm::log10)),
    ("EXP", |x| Ok(libm::exp(x))),
];

const BINARY: [(&str, BinaryFunction); 8] = [
    ("ATAN2", |y, x| Ok(libm::atan2(y, x) / RADIANS_PER_DEGREE)),
    ("MODULO", |a, b| match number::nearest(b)? {
        ..=0 => Ok(0.0),
        divisor => Ok((number::nearest(a)? % divisor).into()),
    }),
    ("POWER", |a, b| Ok(libm::pow(a, b))),
    ("ROUND", |x, decimals| {
        let scale = libm::pow(10.0, number::nearest(decimals)?.into());
        Ok(f64::from(number::nearest(x * scale)?) / scale)
    }),
    ("DIFFABS", |a, b| Ok((a - b).abs())),
    ("FRACDIFF", |a, b| {
        let larger = a.abs().max(b.abs());
        Ok(if larger < 1e-37 { 0.0 } else { (a - b).abs() / larger })
    }),
    ("MIN", |a, b| Ok(if a < b { a } else { b })),
    ("MAX", |a, b| Ok(if a > b { a } else { b })),
];

fn are_equal(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-10 * a.abs().max(b.abs())
}

const RELATIONS: [(&str, Relation); 6] = [
    ("==", are_equal),
    ("!=", |a, b| !are_equal(a, b)),
    ("<", |a, b| a < b),
    (">", |a, b| a > b),
    ("<=", |a, b| a <= b),
    (">=", |a, b| a >= b),
];

fn find<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, found)| found)
}

pub fn unary_function(word: &str) -> Option<UnaryFunction> {
    find(&UNARY, word)
}

pub fn binary_function(word: &str) -> Option<BinaryFunction> {
    find(&BINARY, word)
}

pub fn relation(word: &str) -> Option<Relation> {
    find(&RELATIONS, word)
}

/// Returns whether `word` is a function that takes arguments, which `RAND` does not.
pub fn is_function(word: &str) -> bool {
    unary_function(word).is_some()
        || binary_function(word).is_some()
        || word.eq_ignore_ascii_case("FORMAT")
}
