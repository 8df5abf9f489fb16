//! Evaluates a line from its text, at the moment that it runs: substitution first, then
//! arithmetic, then assignment. This defines what a line means.

mod index;
mod prepend_buffer;
mod substitution;

use std::borrow::Cow;

use super::expression::{self, Expression, RandomSource};
use super::lexer::{self, Line, between_braces};
use super::number;
use super::state::State;
use super::value::{self, TextLimit};
use super::variables::Variables;
use crate::format::{Fault, FaultKind};
use crate::text::typography::straighten;
use crate::text::{did_you_mean, quoted};
use crate::vm::{Context, Slot, Value};
use substitution::Subscripts;
pub use substitution::SubstitutionBuffers;

/// The variables, together with all else that evaluating a text needs.
pub struct Evaluator<'a> {
    pub variables: Variables<'a>,
    random: RandomSource<'a>,
    parses_quotes: bool,
    text_limit: TextLimit,
}

impl<'a> Evaluator<'a> {
    #[inline]
    pub fn of(context: &'a mut Context) -> Self {
        let (state, slots) = context.workspace.state_and_slots::<State>();
        Self {
            variables: Variables { table: &mut state.symbols, slots },
            random: RandomSource(Some(context.world.generator())),
            parses_quotes: state.microscope.options.parses_quotes,
            text_limit: TextLimit::Usual,
        }
    }

    /// Makes an evaluator whose substitution takes little time and has no side effect. It fails
    /// at a long text, and at `RAND` in a subscript.
    pub fn restricted(variables: Variables<'a>) -> Self {
        let random = RandomSource(None);
        Self { variables, random, parses_quotes: false, text_limit: TextLimit::Short }
    }

    /// Returns the words of `line`, each after substitution. A value is never split again.
    pub fn words(&mut self, line: &Line) -> Result<Vec<String>, Fault> {
        if self.parses_quotes {
            return self.substitute_each(self.split(&line.text).iter().map(String::as_str));
        }
        self.substitute_each(line.words())
    }

    fn substitute_each<'w>(
        &mut self,
        words: impl Iterator<Item = &'w str>,
    ) -> Result<Vec<String>, Fault> {
        let mut length = 0;
        let substitute = |word| {
            let word = self.substitute(word)?;
            length += word.len();
            self.require_line_room(length).map(|()| word)
        };
        words.map(substitute).collect()
    }

    /// Splits `text` into words. Quotes count only after `ParseQuotedStrings`.
    pub fn split(&self, text: &str) -> Vec<String> {
        let text = &*if self.parses_quotes { straighten(text, '\'') } else { text.into() };
        let unquote = |word: &str| match self.parses_quotes && word.matches('\'').count() > 1 {
            true => word.replacen('\'', "", 2),
            false => word.to_owned(),
        };
        let words = lexer::split(text, self.parses_quotes);
        words.into_iter().map(|word| unquote(&text[word])).collect()
    }

    /// Returns the fault for a variable that is not set.
    pub fn undefined(&self, name: &str) -> Fault {
        let variables = &self.variables;
        Fault::new(FaultKind::UndefinedVariable, format!("{} has not been set", quoted(name)))
            .help(did_you_mean(name, variables.all().map(|slot| variables.name(slot))))
            .blame(name)
    }

    /// Returns the words that remain after arithmetic.
    pub fn calculate(&mut self, words: &[String]) -> Result<Vec<String>, Fault> {
        self.spell(expression::items(words.iter().map(String::as_str)).and_then(expression::group))
    }

    fn spell(&mut self, grouped: Result<Vec<Expression>, String>) -> Result<Vec<String>, Fault> {
        grouped
            .and_then(|all| all.iter().map(|item| item.text(&mut self.random)).collect())
            .map_err(Fault::bad_value)
    }

    /// Returns whether the condition in `words` holds.
    pub fn test(&mut self, words: &[String]) -> Result<bool, Fault> {
        expression::items(words.iter().map(String::as_str))
            .and_then(|items| expression::condition(&items)?.holds(&mut self.random))
            .map_err(Fault::bad_value)
    }

    /// Returns the value of the right side of an assignment.
    pub fn evaluate(&mut self, words: &[String]) -> Result<Value, Fault> {
        let inside = between_braces(words.iter().map(String::as_str)).map_err(Fault::bad_value)?;
        if let Some(inside) = inside {
            let elements = expression::items(inside).and_then(expression::group_parentheses);
            return value::try_of_text(&self.spell(elements)?.join("\n"));
        }
        let mut words = self.calculate(words)?.into_iter();
        let first = words.next().unwrap_or_default();
        // Only the first word counts, which must not hide a pasted operator.
        if let Some(sign) = words.next()
            && sign.starts_with(['–', '—', '×', '÷', '·', '∗'])
            && number::parse(&first).is_some()
        {
            return Err(Fault::bad_value(format!("{} starts with none of + - * /", quoted(&sign))));
        }
        value::try_of_text(&first)
    }

    /// Returns the variable that `target` names, and the subscripts after its name.
    pub fn target<'t>(&mut self, target: &'t str) -> Result<(Slot, Subscripts<'t>), Fault> {
        let (name, brackets) = target.split_at(target.find('[').unwrap_or(target.len()));
        let (subscripts, rest) = Subscripts::parse(brackets.as_bytes())?;
        if name.is_empty() || name.contains([']', '\n']) || !rest.is_empty() {
            let message = format!("{} is not the name of a variable", quoted(target));
            return Err(Fault::bad_value(message));
        }
        match subscripts.is_empty() {
            true => Ok((self.variables.slot(name), subscripts)),
            false => Ok((self.existing(name)?, subscripts)),
        }
    }

    /// Returns the slot of the variable `name`. Fails unless it is set.
    pub fn existing(&self, name: &str) -> Result<Slot, Fault> {
        self.variables.defined(name).ok_or_else(|| self.undefined(name))
    }

    pub fn text_of(&self, name: &str) -> Result<Cow<'_, str>, Fault> {
        value::text(&self.variables.slots[self.existing(name)?])
    }

    /// Returns the row that `subscripts` name. A table must have one subscript here, and any other
    /// variable none.
    pub fn row(&mut self, slot: Slot, subscripts: &[&str]) -> Result<Option<usize>, Fault> {
        match (&self.variables.slots[slot], subscripts) {
            (Value::Table(rows), [row]) => {
                index::evaluate(&self.variables, &mut self.random, slot, row, rows.len()).map(Some)
            }
            (Value::Table(_), _) | (_, [_, ..]) => {
                let name = quoted(self.variables.name(slot));
                Err(Fault::bad_value(format!("{name} takes another number of indexes")))
            }
            (_, []) => Ok(None),
        }
    }

    /// Assigns a variable, a row or an element. An array takes the place of a single element.
    pub fn assign(&mut self, target: &str, new: Value, persistent: bool) -> Result<(), Fault> {
        let (slot, subscripts) = self.target(target)?;
        let Some((last, outer)) = subscripts.split_last() else {
            return self.variables.assign(slot, new, persistent);
        };
        self.variables.require_writable(slot, persistent)?;
        if matches!(self.variables.slots[slot], Value::Table(_)) && outer.is_empty() {
            let row = self.row(slot, &subscripts)?;
            return self.variables.splice(slot, row, |length| 0..length, value::elements(&new));
        }
        let length = self.row(slot, outer).map(|row| self.variables.length(slot, row))?;
        let at = index::evaluate(&self.variables, &mut self.random, slot, last, length)?;
        // Recordings depend on the row being evaluated twice. With RAND in its index, the row may
        // be a shorter one this time.
        let row = self.row(slot, outer)?;
        let new = if let Value::List(all) = &new { all } else { std::slice::from_ref(&new) };
        self.variables.make_unique(slot);
        if let [one] = new
            && self.variables.replace_element(slot, row, at, |old| *old = one.clone()).is_some()
        {
            return Ok(());
        }
        self.variables.splice(slot, row, |length| at.min(length)..length.min(at + 1), new)
    }
}
