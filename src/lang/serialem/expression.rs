//! Arithmetic and conditions.
//!
//! Words are grouped in SerialEM's order: innermost parentheses, then `*` and `/`, then `+` and
//! `-`, and last the functions. Grouping looks only at which words are operators. So it gives the
//! same tree before substitution as after it, unless a variable holds an operator or the like.

use std::rc::Rc;

use rigsh_hw::Random;

use super::lexer::{MOST_WORDS, separate_parentheses};
use super::number::{self, Format};
use super::operators::{self, BinaryFunction, Operator, Relation, UnaryFunction, is_function};
use crate::text::quoted;

/// A word, or words that have been grouped by an operator or a function.
#[derive(Clone, Debug)]
pub enum Expression {
    /// A word, with its number if it is one. Grouping clones words, and one may be a whole array.
    Word(Rc<str>, Option<f64>),
    Arithmetic(Operator, Box<[Self; 2]>),
    Unary(UnaryFunction, Box<Self>),
    Binary(BinaryFunction, Box<[Self; 2]>),
    Format(Rc<str>, Box<Self>),
    Random,
}

/// What `If` tests.
#[derive(Clone, Debug)]
pub enum Condition {
    Compare(Relation, [Expression; 2]),
    And(Box<[Self; 2]>),
    Or(Box<[Self; 2]>),
}

/// The generator behind `RAND`. Without one, evaluating `RAND` fails.
pub struct RandomSource<'a>(pub Option<&'a mut Random>);

impl RandomSource<'_> {
    /// Returns a number from 0 to 1.
    pub fn draw(&mut self) -> Option<f64> {
        const STEPS: u32 = 1_000_000;
        Some(f64::from(self.0.as_mut()?.up_to(STEPS)) / f64::from(STEPS))
    }
}

/// Returns whether grouping leaves `word` as it is, whatever words are around it.
pub fn is_inert(word: &str) -> bool {
    !word.is_empty()
        && !word.starts_with(['(', '{'])
        && !word.ends_with([')', '}'])
        && Operator::named(word).is_none()
        && !word.eq_ignore_ascii_case("RAND")
        && !is_function(word)
}

impl Expression {
    pub fn word(text: &str) -> Self {
        Self::Word(text.into(), number::parse(text))
    }

    /// Returns the text of a word, and empty text for anything else.
    fn spelling(&self) -> &str {
        if let Self::Word(text, _) = self { text } else { "" }
    }

    pub fn number(&self, random: &mut RandomSource) -> Result<f64, String> {
        let result = match self {
            Self::Word(_, Some(x)) => return Ok(*x),
            Self::Word(text, None) => return Err(not_a_number(text)),
            Self::Format(..) => return Self::word(self.text(random)?.trim_start()).number(random),
            Self::Arithmetic(operator, pair) => operator
                .apply(pair[0].number(random)?, pair[1].number(random)?)
                .ok_or("division by zero")?,
            Self::Unary(apply, x) => apply(x.number(random)?)?,
            Self::Binary(apply, pair) => apply(pair[0].number(random)?, pair[1].number(random)?)?,
            Self::Random => random.draw().ok_or("there is no source of random numbers")?,
        };
        if !result.is_finite() {
            return Err("the result is not a finite number".into());
        }
        Ok(number::round(result))
    }

    /// Evaluates to text. A word that no operator touches keeps its spelling.
    pub fn text(&self, random: &mut RandomSource) -> Result<String, String> {
        match self {
            Self::Word(text, _) => Ok((**text).to_owned()),
            Self::Format(spec, x) => {
                let (x, mut text) = (x.number(random)?, String::new());
                Format::parse(spec)?.push(&mut text, x).map(|()| text)
            }
            _ => self.number(random).map(number::spell),
        }
    }

    /// Finds an operand that has no variable in it and is not a number.
    pub fn bad_operand(&self) -> Option<&str> {
        let operands = match self {
            Self::Unary(_, x) | Self::Format(_, x) => std::slice::from_ref(&**x),
            Self::Arithmetic(_, pair) | Self::Binary(_, pair) => &pair[..],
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
    pub fn holds(&self, random: &mut RandomSource) -> Result<bool, String> {
        Ok(match self {
            Self::Compare(relation, [a, b]) => relation(a.number(random)?, b.number(random)?),
            Self::And(pair) => pair[0].holds(random)? & pair[1].holds(random)?,
            Self::Or(pair) => pair[0].holds(random)? | pair[1].holds(random)?,
        })
    }

    pub fn bad_operand(&self) -> Option<&str> {
        match self {
            Self::Compare(_, sides) => sides.iter().find_map(Expression::bad_as_operand),
            Self::And(pair) | Self::Or(pair) => pair.iter().find_map(Self::bad_operand),
        }
    }
}

/// Makes each parenthesis a word, and checks that they are balanced. An empty word ends the list.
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

/// Returns how many parentheses are open after each item.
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
    for same_rank in [[Operator::Multiply, Operator::Divide], [Operator::Add, Operator::Subtract]] {
        let mut at = 0;
        while let Some(item) = items.get(at) {
            let operator = Operator::named(item.spelling()).filter(|it| same_rank.contains(it));
            match (operator, at.checked_sub(1), items.get(at + 1)) {
                (None, ..) => at += 1,
                (Some(_), None, Some(x)) if item.spelling() == "-" => {
                    let negated = Expression::Unary(|x| Ok(-x), Box::new(x.clone()));
                    items.splice(..2, [negated]);
                }
                (Some(operator), Some(before), Some(after)) => {
                    let pair = Box::new([items[before].clone(), after.clone()]);
                    items.splice(before..at + 2, [Expression::Arithmetic(operator, pair)]);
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
        grouped.push(match (operators::unary_function(name), operators::binary_function(name)) {
            (Some(apply), _) => Expression::Unary(apply, first.into()),
            (_, Some(apply)) => Expression::Binary(apply, [first, second()?].into()),
            _ => Expression::Format(first.spelling().into(), second()?.into()),
        });
    }
    Ok(grouped)
}

/// Groups [`items`] into a condition. `AND` and `OR` have the same rank, and go from left to right.
pub fn condition(items: &[Expression]) -> Result<Condition, String> {
    let outside =
        || (0..items.len()).zip(depths(items)).filter(|&(_, depth)| depth == 0).map(|(at, _)| at);
    let is = |at: usize, word: &str| items[at].spelling().eq_ignore_ascii_case(word);
    if let Some(at) = outside().filter(|&at| is(at, "AND") || is(at, "OR")).last() {
        let pair = Box::new([condition(&items[..at])?, condition(&items[at + 1..])?]);
        return Ok(if is(at, "AND") { Condition::And(pair) } else { Condition::Or(pair) });
    }
    if items.len() > 2 && outside().next() == Some(items.len() - 1) {
        return condition(&items[1..items.len() - 1]);
    }
    let mut relations =
        outside().filter_map(|at| Some((at, operators::relation(items[at].spelling())?)));
    let (Some((at, relation)), None) = (relations.next(), relations.next()) else {
        return Err("each clause needs one of == != < > <= >=, with a blank on each side".into());
    };
    let side = |items: &[Expression]| match <[_; 1]>::try_from(group(items.to_vec())?) {
        Ok([side]) => Ok(side),
        Err(_) => Err("each side of a comparison must come to one number".to_owned()),
    };
    Ok(Condition::Compare(relation, [side(&items[..at])?, side(&items[at + 1..])?]))
}

/// Groups the text of a subscript, in which operators need no blanks.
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
