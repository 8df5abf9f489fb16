//! Evaluates the parts of a compiled statement, and stores its results.

use std::sync::Arc;

use super::executor::Executor;
use super::{Name, Reference, Target, Template, Term, Test};
use crate::lang::serialem::lexer::is_plain_name;
use crate::lang::serialem::value::{self, Rounded, TextLimit};
use crate::lang::serialem::{expression, number};
use crate::vm::{Slot, SpelledNumber, Value};

/// A text with more elements than this takes too long to make an array of.
const MOST_ELEMENTS: usize = 64;

/// What becomes of a word after substitution.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WordUse {
    /// The word is grouped with those around it, so it must not be an operator or the like.
    Grouped,
    /// The word is taken as it is.
    Verbatim,
}

/// A value that is not a number in its usual spelling.
pub(super) enum Spelled {
    Value(Value),
    /// The value is the text in [`Executor::text`].
    Text,
}

/// These methods evaluate numbers. Each returns nothing if the statement has to give up.
///
/// `DECIMAL` is set where a number's text would be cut up or cut short, as in a subscript. Only
/// plain decimals mean the same there, and `1e-3` does not.
impl Executor<'_> {
    /// Evaluates a term as an operand.
    #[inline(always)]
    pub(super) fn number<const DECIMAL: bool>(&mut self, term: &Term) -> Option<f64> {
        match term {
            Term::Number(x) => Some(*x),
            Term::Variable(slot, _) => number_in::<DECIMAL>(self.variables().visible(*slot)?),
            _ => self.compound_number::<DECIMAL>(term),
        }
    }

    #[inline(never)]
    fn compound_number<const DECIMAL: bool>(&mut self, term: &Term) -> Option<f64> {
        match term {
            Term::Arithmetic(operator, pair) => finish(
                operator
                    .apply(self.number::<DECIMAL>(&pair[0])?, self.number::<DECIMAL>(&pair[1])?)?,
            ),
            Term::Element(reference) => number_in::<DECIMAL>(self.element(reference)?),
            _ => self.rare_number::<DECIMAL>(term),
        }
    }

    /// Keeping these terms apart saves the common ones the cost of a large stack frame.
    #[inline(never)]
    fn rare_number<const DECIMAL: bool>(&mut self, term: &Term) -> Option<f64> {
        match term {
            Term::Unary(function, x) => finish(function(self.number::<DECIMAL>(x)?).ok()?),
            Term::Binary(function, pair) => finish(
                function(self.number::<DECIMAL>(&pair[0])?, self.number::<DECIMAL>(&pair[1])?)
                    .ok()?,
            ),
            Term::Length(reference) => self.length(reference).map(|length| length as f64),
            Term::Literal(literal) => number_in::<DECIMAL>(literal),
            Term::Substituted(word) => {
                let text = self.substitute(word)?;
                number::parse(text).filter(|&x| !DECIMAL || is_plain_decimal(text, x))
            }
            // Substitution would draw the numbers for subscripts before all others.
            Term::Random if !DECIMAL => finish(self.random.draw()?),
            Term::Format(parts) if !DECIMAL => {
                let (x, mut text) = (self.number::<false>(&parts.1)?, String::new());
                parts.0.push(&mut text, x).ok()?;
                number::parse(text.trim_start())
            }
            _ => None,
        }
    }

    /// Evaluates a whole word if it is a number in its usual spelling. Otherwise
    /// [`Self::spelled`] may yet find its value.
    #[inline(always)]
    pub(super) fn usual_number(&mut self, term: &Term) -> Option<Rounded> {
        match term {
            Term::Number(x) => Some(Rounded::new(*x)),
            Term::Variable(slot, _) => match *self.variables().visible(*slot)? {
                Value::Number(kind, x) => Some(Rounded(kind, x)),
                _ => None,
            },
            Term::Arithmetic(operator, pair) => {
                let (a, b) = (self.number::<false>(&pair[0])?, self.number::<false>(&pair[1])?);
                Rounded::of_result(operator.apply(a, b)?)
            }
            Term::Element(reference) => match *self.element(reference)? {
                Value::Number(_, x) => Some(Rounded::new(x)),
                _ => None,
            },
            Term::Length(_) | Term::Unary(..) | Term::Binary(..) | Term::Random => {
                self.rare_number::<false>(term).map(Rounded::new)
            }
            Term::Literal(_) | Term::Substituted(_) | Term::Format(_) | Term::Array(_) => None,
        }
    }

    /// Evaluates a subscript to a position from 0.
    #[inline(always)]
    fn position(&mut self, subscript: &Term) -> Option<usize> {
        let nth = self.number::<true>(subscript)?;
        (f64::from(nth as u32) == nth).then_some(())?;
        (nth as u32 as usize).checked_sub(1)
    }

    #[inline(always)]
    fn element(&mut self, reference: &Reference) -> Option<&Value> {
        let [index] = &reference.subscripts[..] else { return self.table_element(reference) };
        let at = self.position(index)?;
        match self.variables().visible(reference.slot)? {
            Value::List(elements) => elements.get(at),
            Value::Table(_) | Value::Unset => None,
            lone => value::elements(lone).get(at),
        }
    }

    #[inline(never)]
    fn table_element(&mut self, reference: &Reference) -> Option<&Value> {
        let [row, index] = &reference.subscripts[..] else { return None };
        let (row, at) = (self.position(row)?, self.position(index)?);
        let Value::Table(rows) = self.variables().visible(reference.slot)? else { return None };
        // The numbers in a table that another language has shared may not be rounded.
        let is_usual = |it: &&Value| !matches!(**it, Value::Number(_, x) if finish(x) != Some(x));
        rows.get(row)?.get(at).filter(is_usual)
    }

    fn length(&mut self, reference: &Reference) -> Option<usize> {
        let row = self.row(&reference.subscripts)?;
        match (self.variables().visible(reference.slot)?, row) {
            (Value::Table(rows), None) => Some(rows.len()),
            (Value::Table(rows), Some(row)) => rows.get(row).map(Vec::len),
            (Value::Unset, _) | (_, Some(_)) => None,
            (array, None) => Some(value::elements(array).len()),
        }
    }

    /// Evaluates the subscript of a row, if there is one.
    #[inline(always)]
    pub(super) fn row(&mut self, subscripts: &[Term]) -> Option<Option<usize>> {
        match subscripts {
            [] => Some(None),
            [row] => self.position(row).map(Some),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn holds(&mut self, test: &Test) -> Option<bool> {
        match test {
            Test::Compare(relation, [a, b]) => {
                Some(relation(self.number::<false>(a)?, self.number::<false>(b)?))
            }
            Test::And(pair) => self.hold(pair).map(|(a, b)| a && b),
            Test::Or(pair) => self.hold(pair).map(|(a, b)| a || b),
        }
    }

    #[inline(never)]
    fn hold(&mut self, [a, b]: &[Test; 2]) -> Option<(bool, bool)> {
        Some((self.holds(a)?, self.holds(b)?))
    }
}

/// Checks and rounds the result of an operator or a function.
#[inline(always)]
fn finish(x: f64) -> Option<f64> {
    Rounded::of_result(x).map(|Rounded(_, x)| x)
}

#[inline(always)]
fn number_in<const DECIMAL: bool>(value: &Value) -> Option<f64> {
    match value {
        Value::Number(_, x) => Some(*x),
        Value::SpelledNumber(it) if !DECIMAL || is_plain_decimal(&it.spelling, it.number) => {
            Some(it.number)
        }
        _ => None,
    }
}

#[inline(never)]
fn is_plain_decimal(text: &str, x: f64) -> bool {
    !text.bytes().any(|byte| byte.is_ascii_alphabetic()) && number::round(x) == x
}

/// These methods evaluate text. Each returns nothing if the statement has to give up.
impl Executor<'_> {
    fn substitute(&mut self, word: &str) -> Option<&str> {
        self.define_deferred_locals();
        self.evaluator.substitute_in(word, &mut self.buffers).ok()
    }

    /// Evaluates a whole word if it is a number with a spelling of its own, such as `2.50`.
    #[inline(always)]
    pub(super) fn numeral<'t>(&'t mut self, term: &'t Term) -> Option<Arc<SpelledNumber>> {
        let found = match term {
            Term::Literal(literal) => literal,
            Term::Variable(slot, _) => self.variables().visible(*slot)?,
            Term::Element(reference) => self.element(reference)?,
            _ => return None,
        };
        if let Value::SpelledNumber(numeral) = found { Some(numeral.clone()) } else { None }
    }

    /// Evaluates a whole word for which [`Self::usual_number`] has returned nothing.
    pub(super) fn spelled(&mut self, term: &Term, word_use: WordUse) -> Option<Spelled> {
        match term {
            Term::Literal(literal) => return Some(Spelled::Value(literal.clone())),
            Term::Array(elements) => return self.array(elements).map(Spelled::Value),
            Term::Format(parts) => {
                let x = self.number::<false>(&parts.1)?;
                self.text.clear();
                return parts.0.push(&mut self.text, x).ok().map(|()| Spelled::Text);
            }
            _ => self.text.clear(),
        }
        self.push_word(term)?;
        let is_usable = match word_use {
            WordUse::Grouped => expression::is_inert(&self.text),
            WordUse::Verbatim => !self.text.is_empty(),
        };
        is_usable.then_some(Spelled::Text)
    }

    /// Evaluates a whole word to a value of any kind.
    pub(super) fn value(&mut self, term: &Term, word_use: WordUse) -> Option<Value> {
        if let Some(Rounded(kind, x)) = self.usual_number(term) {
            return Some(Value::Number(kind, x));
        }
        if let Some(numeral) = self.numeral(term) {
            return Some(Value::SpelledNumber(numeral));
        }
        match self.spelled(term, word_use)? {
            Spelled::Value(value) => Some(value),
            Spelled::Text => self.text_value(),
        }
    }

    /// Makes a value of [`Executor::text`].
    pub(super) fn text_value(&self) -> Option<Value> {
        let newlines = self.text.bytes().filter(|&byte| byte == b'\n').count();
        (newlines < MOST_ELEMENTS).then(|| value::of_text(&self.text))
    }

    fn array(&mut self, words: &[Term]) -> Option<Value> {
        let mut elements = Vec::with_capacity(words.len());
        for word in words {
            match self.value(word, WordUse::Grouped)? {
                Value::List(inner) if elements.len() + inner.len() > MOST_ELEMENTS => return None,
                Value::List(inner) => elements.extend_from_slice(&inner),
                lone => elements.push(lone),
            }
        }
        Some(value::of_elements(elements))
    }

    /// Appends the text of a word that has a variable to [`Executor::text`].
    fn push_word(&mut self, term: &Term) -> Option<()> {
        let mut text = std::mem::take(&mut self.text);
        let outcome = self.push_word_to(&mut text, term);
        self.text = text;
        outcome
    }

    #[inline(always)]
    fn push_word_to(&mut self, text: &mut String, term: &Term) -> Option<()> {
        let (found, word) = match term {
            Term::Variable(slot, word) => (self.variables().visible(*slot), word),
            Term::Element(reference) => (self.element(reference), &reference.word),
            Term::Length(reference) => match self.length(reference) {
                Some(length) => {
                    number::push_spelling(text, length as f64);
                    return Some(());
                }
                None => (None, &reference.word),
            },
            Term::Substituted(word) => (None, word),
            _ => return None,
        };
        match found {
            // A shorter name may be meant, as in `$stem_a`, or a whole row.
            None | Some(Value::Unset | Value::Table(_)) => {
                text.push_str(self.substitute(word)?);
                TextLimit::Short.require_room(text.len()).ok()
            }
            Some(value) => value::push_text(text, value, TextLimit::Short).ok(),
        }
    }

    /// Puts the rest of a line in [`Executor::text`], without the blanks at its ends. Returns
    /// whether every variable in it had some text, since an empty word ends a list of arguments.
    pub(super) fn fill(&mut self, template: &Template) -> Option<bool> {
        let mut has_all_words = true;
        self.text.clear();
        for (before, word) in &template.parts {
            self.text.push_str(before);
            let start = self.text.len();
            self.push_word(word)?;
            has_all_words &= self.text.len() > start;
        }
        self.text.push_str(&template.ending);
        self.text.truncate(self.text.trim_end().len());
        let blanks = self.text.len() - self.text.trim_start().len();
        if blanks > 0 {
            self.text.drain(..blanks);
        }
        Some(has_all_words)
    }
}

/// These methods find targets and store in them. Each returns nothing if the statement has to give
/// up, and has then stored nothing.
impl Executor<'_> {
    /// Finds the slot of a target. With `may_be_new`, a name that has none gets one.
    #[inline(always)]
    pub(super) fn slot_of(&mut self, target: &Target, may_be_new: bool) -> Option<Slot> {
        match &target.name {
            Name::Resolved(slot) => Some(*slot),
            Name::Late(word) => self.late_slot(word, may_be_new),
        }
    }

    #[inline(never)]
    fn late_slot(&mut self, word: &str, may_be_new: bool) -> Option<Slot> {
        self.define_deferred_locals();
        let name = self.evaluator.substitute_in(word, &mut self.buffers).ok()?;
        let variables = &mut self.evaluator.variables;
        is_plain_name(name).then_some(())?;
        if may_be_new { Some(variables.slot(name)) } else { variables.find(name) }
    }

    /// Lets `write` overwrite the target with a value that is not an array, or with any value if
    /// the target has no subscripts.
    #[inline(always)]
    pub(super) fn store(&mut self, target: &Target, write: impl FnOnce(&mut Value)) -> Option<()> {
        let slot = self.slot_of(target, target.subscripts.is_empty())?;
        self.variables().is_writable(slot, target.persistent).then_some(())?;
        let Some((index, outer)) = target.subscripts.split_last() else {
            write(self.evaluator.variables.for_assignment(slot, target.persistent));
            return Some(());
        };
        let (row, at) = (self.row(outer)?, self.position(index)?);
        self.evaluator.variables.replace_element(slot, row, at, write)
    }

    pub(super) fn store_value(&mut self, target: &Target, new: Value) -> Option<()> {
        // An array in place of one element moves all the later ones.
        (target.subscripts.is_empty() || !matches!(new, Value::List(_))).then_some(())?;
        self.store(target, |old| *old = new)
    }

    /// Stores [`Executor::text`].
    pub(super) fn store_text(&mut self, target: &Target) -> Option<()> {
        if self.text.contains('\n') {
            return self.store_value(target, self.text_value()?);
        }
        // Empty text removes a persistent variable.
        (!target.persistent || !self.text.is_empty()).then_some(())?;
        let text = std::mem::take(&mut self.text);
        let outcome = self.store(target, |old| value::set_line(old, &text));
        self.text = text;
        outcome
    }
}
