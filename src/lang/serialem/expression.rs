//! Arithmetic and conditions.
//!
//! Words are grouped in SerialEM's order: innermost parentheses, then `*` and `/`, then `+` and `-`,
//! and last the functions. Grouping looks only at which words are operators, so a line whose
//! variables hold numbers is grouped once, when it is compiled. Any other is grouped when it runs,
//! after substitution.

use std::rc::Rc;

use super::lexer::{MOST_WORDS, separate_parentheses};
use super::number;
use crate::text::quoted;

/// Degrees are converted with this, and the last digit of a result can show it.
const RADIANS_PER_DEGREE: f64 = 0.01745329252;

#[derive(Clone, Debug)]
pub enum Expression {
    /// With its number, if it is one. Grouping clones words, and one may be a whole array.
    Word(Rc<str>, Option<f64>),
    Unary(Unary, Box<Self>),
    Binary(Binary, Box<[Self; 2]>),
    Format(Rc<str>, Box<Self>),
    Random,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Compare(Relation, [Expression; 2]),
    Both(Box<[Self; 2]>),
    Either(Box<[Self; 2]>),
}

pub type Unary = fn(f64) -> Result<f64, String>;
pub type Binary = fn(f64, f64) -> Result<f64, String>;
pub type Relation = fn(f64, f64) -> bool;

fn positive(x: f64) -> Result<f64, String> {
    if x > 0.0 { Ok(x) } else { Err(format!("{} has no logarithm", number::spell(x))) }
}

const UNARY: [(&str, Unary); 10] = [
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

const BINARY: [(&str, Binary); 8] = [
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

const PRODUCTS: [(&str, Binary); 2] = [
    ("*", |a, b| Ok(a * b)),
    ("/", |a, b| match b == 0.0 || b.abs() < 1e-30 * a.abs() {
        true => Err("division by zero".into()),
        false => Ok(a / b),
    }),
];

const SUMS: [(&str, Binary); 2] = [("+", |a, b| Ok(a + b)), ("-", |a, b| Ok(a - b))];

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

pub fn is_function(word: &str) -> bool {
    find(&UNARY, word).is_some()
        || find(&BINARY, word).is_some()
        || word.eq_ignore_ascii_case("FORMAT")
}

/// What evaluation needs from outside.
pub trait Surroundings {
    /// From 0 to 1.
    fn random(&mut self) -> f64;
}

impl Expression {
    pub fn word(text: &str) -> Self {
        Self::Word(text.into(), number::parse(text))
    }

    /// Empty unless it is a word.
    fn spelling(&self) -> &str {
        if let Self::Word(text, _) = self { text } else { "" }
    }

    pub fn number(&self, around: &mut impl Surroundings) -> Result<f64, String> {
        let result = match self {
            Self::Word(_, Some(x)) => return Ok(*x),
            Self::Word(text, None) => return Err(not_a_number(text)),
            Self::Format(..) => return Self::word(self.text(around)?.trim_start()).number(around),
            Self::Unary(apply, x) => apply(x.number(around)?)?,
            Self::Binary(apply, pair) => apply(pair[0].number(around)?, pair[1].number(around)?)?,
            Self::Random => around.random(),
        };
        if !result.is_finite() {
            return Err("the result is not a finite number".into());
        }
        Ok(number::round(result))
    }

    /// A word that no operator touches keeps its spelling.
    pub fn text(&self, around: &mut impl Surroundings) -> Result<String, String> {
        match self {
            Self::Word(text, _) => Ok((**text).to_owned()),
            Self::Format(spec, x) => number::format(spec, x.number(around)?),
            _ => self.number(around).map(number::spell),
        }
    }

    /// An operand that is written out and is no number.
    pub fn bad_operand(&self) -> Option<&str> {
        let operands = match self {
            Self::Unary(_, x) | Self::Format(_, x) => std::slice::from_ref(&**x),
            Self::Binary(_, pair) => &pair[..],
            Self::Word(..) | Self::Random => &[],
        };
        operands.iter().find_map(Self::bad_as_operand)
    }

    fn bad_as_operand(&self) -> Option<&str> {
        match self {
            Self::Word(text, None) if !text.contains('$') => Some(text),
            _ => self.bad_operand(),
        }
    }
}

pub fn not_a_number(text: &str) -> String {
    match text.contains('\n') {
        true => "an array cannot stand for one number".into(),
        false => format!("{} is not a number", quoted(text)),
    }
}

impl Condition {
    pub fn holds(&self, around: &mut impl Surroundings) -> Result<bool, String> {
        Ok(match self {
            Self::Compare(relation, [a, b]) => relation(a.number(around)?, b.number(around)?),
            Self::Both(pair) => pair[0].holds(around)? & pair[1].holds(around)?,
            Self::Either(pair) => pair[0].holds(around)? | pair[1].holds(around)?,
        })
    }

    pub fn bad_operand(&self) -> Option<&str> {
        match self {
            Self::Compare(_, sides) => sides.iter().find_map(Expression::bad_as_operand),
            Self::Both(pair) | Self::Either(pair) => pair.iter().find_map(Self::bad_operand),
        }
    }
}

/// The words with their parentheses apart, if those are balanced. An empty word ends them.
pub fn items<'a>(words: impl IntoIterator<Item = &'a str>) -> Result<Vec<Expression>, String> {
    let words = separate_parentheses(words.into_iter().take_while(|word| !word.is_empty()));
    let words: Vec<&str> = words.take(MOST_WORDS).collect();
    if words.len() >= MOST_WORDS {
        return Err(format!(
            "with its parentheses apart, this line has more than {MOST_WORDS} words"
        ));
    }
    if words.windows(2).any(|pair| pair == ["(", ")"]) {
        return Err("there is nothing between the parentheses".into());
    }
    let items: Vec<_> = words.into_iter().map(Expression::word).collect();
    let depths: Vec<i32> = depths(&items).collect();
    if depths.iter().any(|&depth| depth < 0) || depths.last().is_some_and(|&depth| depth > 0) {
        return Err("the parentheses are not balanced".into());
    }
    Ok(items)
}

/// How many parentheses are open after each item.
fn depths(items: &[Expression]) -> impl Iterator<Item = i32> {
    items.iter().scan(0, |depth, item| {
        *depth += i32::from(item.spelling() == "(") - i32::from(item.spelling() == ")");
        Some(*depth)
    })
}

/// Groups [`items`] as far as they go together.
pub fn group(items: Vec<Expression>) -> Result<Vec<Expression>, String> {
    group_clause(group_parentheses(items)?)
}

/// Groups only what is in parentheses, as between the braces of an array.
pub fn group_parentheses(mut items: Vec<Expression>) -> Result<Vec<Expression>, String> {
    while let Some(close) = items.iter().position(|item| item.spelling() == ")") {
        let mut open = items[..close].iter().rposition(|item| item.spelling() == "(").unwrap_or(0);
        if open > 0 && is_function(items[open - 1].spelling()) {
            items.swap(open - 1, open);
            open -= 1;
        }
        let inside = group_clause(items[open + 1..close].to_vec())?;
        items.splice(open..=close, inside.into_iter().take(1));
    }
    Ok(items)
}

fn group_clause(mut items: Vec<Expression>) -> Result<Vec<Expression>, String> {
    for operators in [PRODUCTS, SUMS] {
        let mut at = 0;
        while let Some(item) = items.get(at) {
            match (find(&operators, item.spelling()), at.checked_sub(1), items.get(at + 1)) {
                (None, ..) => at += 1,
                (Some(_), None, Some(x)) if item.spelling() == "-" => {
                    let negated = Expression::Unary(|x| Ok(-x), Box::new(x.clone()));
                    items.splice(..2, [negated]);
                }
                (Some(apply), Some(before), Some(after)) => {
                    let pair = Box::new([items[before].clone(), after.clone()]);
                    items.splice(before..at + 2, [Expression::Binary(apply, pair)]);
                }
                _ => return Err(format!("`{}` needs a number on each side", item.spelling())),
            }
        }
    }
    let (mut grouped, mut rest) = (Vec::new(), items.into_iter().peekable());
    while let Some(item) = rest.next() {
        let name = item.spelling();
        if name.eq_ignore_ascii_case("RAND") {
            grouped.push(Expression::Random);
            continue;
        }
        let Some(first) = rest.next_if(|_| is_function(name)) else {
            grouped.push(item);
            continue;
        };
        let mut second = || rest.next().ok_or_else(|| format!("{name} needs two numbers"));
        grouped.push(match (find(&UNARY, name), find(&BINARY, name)) {
            (Some(apply), _) => Expression::Unary(apply, first.into()),
            (_, Some(apply)) => Expression::Binary(apply, [first, second()?].into()),
            _ => Expression::Format(first.spelling().into(), second()?.into()),
        });
    }
    Ok(grouped)
}

/// `AND` and `OR` have the same rank, and go from left to right.
pub fn condition(items: &[Expression]) -> Result<Condition, String> {
    let outside =
        || (0..items.len()).zip(depths(items)).filter(|&(_, depth)| depth == 0).map(|(at, _)| at);
    let is = |at: usize, word: &str| items[at].spelling().eq_ignore_ascii_case(word);
    if let Some(at) = outside().filter(|&at| is(at, "AND") || is(at, "OR")).last() {
        let pair = Box::new([condition(&items[..at])?, condition(&items[at + 1..])?]);
        return Ok(if is(at, "AND") { Condition::Both(pair) } else { Condition::Either(pair) });
    }
    if items.len() > 2 && outside().next() == Some(items.len() - 1) {
        return condition(&items[1..items.len() - 1]);
    }
    let mut relations =
        outside().filter_map(|at| Some((at, find(&RELATIONS, items[at].spelling())?)));
    let (Some((at, relation)), None) = (relations.next(), relations.next()) else {
        return Err("each clause needs one of == != < > <= >=, with a blank on each side".into());
    };
    let side = |items: &[Expression]| match <[_; 1]>::try_from(group(items.to_vec())?) {
        Ok([side]) => Ok(side),
        Err(_) => Err("each side of a comparison must come to one number".to_owned()),
    };
    Ok(Condition::Compare(relation, [side(&items[..at])?, side(&items[at + 1..])?]))
}

/// What stands between an array's brackets, where operators need no blanks.
pub fn index(text: &str) -> Result<Expression, String> {
    let (mut words, mut start): (Vec<&str>, _) = (Vec::new(), 0);
    for (at, symbol) in text.match_indices(['(', ')', '+', '-', '*', '/']) {
        if words.len() >= MOST_WORDS {
            break;
        }
        let awaits_number = at == start && words.last().is_none_or(|last| "(+-*/".contains(last));
        if !(awaits_number && "+-".contains(symbol) && number::leading(&text[at..]).1 > 0) {
            words.extend([&text[start..at], symbol].into_iter().filter(|word| !word.is_empty()));
            start = at + 1;
        }
    }
    words.push(&text[start..]);
    let [index] = <[_; 1]>::try_from(group(items(words)?)?)
        .map_err(|_| format!("{} is not an index", quoted(text)))?;
    Ok(index)
}
