//! What a line's text means at the moment that it runs: substitution, arithmetic and assignment.

use std::borrow::Cow;

use super::expression::{self, Expression, Surroundings};
use super::lexer::{self, Line};
use super::prepend_buffer::PrependBuffer;
use super::state::State;
use super::variables::Variables;
use super::{number, value};
use crate::format::{Fault, FaultKind, ShellPiece};
use crate::text::typography::straighten;
use crate::text::{count, did_you_mean, quoted};
use crate::vm::{Context, Slot, Value, World, require_text_room};

pub struct Scope<'a> {
    pub variables: Variables<'a>,
    world: &'a mut World,
    heeds_quotes: bool,
}

impl Surroundings for Scope<'_> {
    fn random(&mut self) -> f64 {
        const STEPS: u32 = 1_000_000;
        f64::from(self.world.random(STEPS)) / f64::from(STEPS)
    }
}

/// The texts in up to two pairs of brackets at the start of `text`, and what follows them.
fn subscripts(mut text: &str) -> Result<(Vec<&str>, &str), Fault> {
    let mut subscripts = Vec::new();
    while let Some(opened) = text.strip_prefix('[').filter(|_| subscripts.len() < 2) {
        let (inside, after) = opened.split_once(']').ok_or_else(|| {
            Fault::bad_value("a `[` is not closed").help("an index has no blanks in it".to_owned())
        })?;
        subscripts.push(inside);
        text = after;
    }
    Ok((subscripts, text))
}

fn require_line_room(length_bytes: usize) -> Result<(), Fault> {
    require_text_room(length_bytes).map_err(line_too_long)
}

fn line_too_long(_: Fault) -> Fault {
    Fault::bad_value("with its variables, this line is longer than 16 MiB")
}

impl<'a> Scope<'a> {
    #[inline]
    pub fn of(context: &'a mut Context) -> Self {
        let (state, slots) = context.workspace.state_and_slots::<State>();
        let variables = Variables { names: &mut state.names, slots };
        Self { variables, world: context.world, heeds_quotes: state.lab.manners.heeds_quotes }
    }

    /// The words of `line`, each after substitution. A value is never split again.
    pub fn words(&mut self, line: &Line) -> Result<Vec<String>, Fault> {
        if self.heeds_quotes {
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
            require_line_room(length).map(|()| word)
        };
        words.map(substitute).collect()
    }

    pub fn split(&self, text: &str) -> Vec<String> {
        let text = &*if self.heeds_quotes { straighten(text, '\'') } else { text.into() };
        let unquote = |word: &str| match self.heeds_quotes && word.matches('\'').count() > 1 {
            true => word.replacen('\'', "", 2),
            false => word.to_owned(),
        };
        lexer::split(text, self.heeds_quotes).into_iter().map(|word| unquote(&text[word])).collect()
    }

    /// All of `line` after substitution. A comment in which that fails is left as it is.
    pub fn whole_line(&mut self, line: &Line) -> Result<String, Fault> {
        let (code, comment) = line.code_and_comment();
        let code = self.substitute(code)?;
        let comment = self.substitute(comment).unwrap_or_else(|_| comment.into());
        require_line_room(code.len() + comment.len()).map(|()| code + &comment)
    }

    /// The rightmost `$` goes first, so that a value can be an index, or a part of a name.
    pub fn substitute(&mut self, text: &str) -> Result<String, Fault> {
        if !text.contains('$') {
            return Ok(text.to_owned());
        }
        let (mut unread, mut done) = (text, PrependBuffer::default());
        while let Some((before, after)) = unread.rsplit_once('$') {
            done.prepend(after);
            let (inserted, length) = self.reference(done.as_str())?;
            done.remove_start(length);
            require_line_room(done.as_str().len() + inserted.len())?;
            done.prepend(&inserted);
            unread = before;
        }
        done.prepend(unread);
        Ok(done.into_string())
    }

    /// Like [`Self::substitute`], but keeps what was written apart from what was inserted.
    pub fn pieces(&mut self, text: &str) -> Result<Vec<ShellPiece>, Fault> {
        type PieceKind = fn(String) -> ShellPiece;
        let (mut unread, mut done) = (text, PrependBuffer::default());
        // The kind and the length of each piece of `done`, from its end.
        let mut pieces: Vec<(PieceKind, usize)> = Vec::new();
        while let Some((before, after)) = unread.rsplit_once('$') {
            done.prepend(after);
            pieces.push((ShellPiece::Syntax, after.len()));
            let (inserted, mut length) = self.reference(done.as_str())?;
            done.remove_start(length);
            while let Some((_, used_up)) = pieces.pop_if(|(_, first)| *first <= length) {
                length -= used_up;
            }
            if let Some((_, first)) = pieces.last_mut() {
                *first -= length;
            }
            require_line_room(done.as_str().len() + inserted.len())?;
            done.prepend(&inserted.replace('\n', " "));
            pieces.push((ShellPiece::Text, inserted.len()));
            unread = before;
        }
        done.prepend(unread);
        pieces.push((ShellPiece::Syntax, unread.len()));
        let mut rest = done.as_str();
        let cut = |(piece, length): (PieceKind, usize)| {
            let text;
            (text, rest) = rest.split_at(length);
            piece(text.to_owned())
        };
        Ok(pieces.into_iter().rev().filter(|&(_, length)| length > 0).map(cut).collect())
    }

    /// `text` follows a `$`. Gives the value that it starts by naming, and how much of it does that.
    fn reference(&mut self, text: &str) -> Result<(String, usize), Fault> {
        let length = text.len();
        let (wants_count, text) = text.strip_prefix('#').map_or((false, text), |rest| (true, rest));
        let slot =
            self.variables.starting(text).ok_or_else(|| self.undefined(leading_name(text)))?;
        let (subscripts, rest) = subscripts(&text[self.variables.name(slot).len()..])?;
        let whole = self.variables.slots[slot].clone();
        let misuse = |scope: &Self, why: &str| {
            Err(Fault::bad_value(format!("{} {why}", quoted(scope.variables.name(slot)))))
        };
        let (elements, subscripts) = match (&whole, &subscripts[..]) {
            (Value::Table(rows), []) if wants_count => {
                return Ok((rows.len().to_string(), length - rest.len()));
            }
            (Value::Table(_), []) => return misuse(self, "has rows, and needs an index"),
            (Value::Table(rows), [row, more @ ..]) => {
                (&rows[self.index(slot, row, rows.len())?][..], more)
            }
            (_, all) => (value::elements(&whole), all),
        };
        let inserted = match (subscripts, wants_count) {
            ([], true) => elements.len().to_string(),
            ([], false) => value::join(elements).map_err(line_too_long)?,
            ([at], false) => value::text(&elements[self.index(slot, at, elements.len())?])
                .map_err(line_too_long)?
                .into(),
            ([_], true) => return misuse(self, "can be counted with $#, but one element cannot"),
            _ => return misuse(self, "has no rows, and takes only one index"),
        };
        Ok((inserted, length - rest.len()))
    }

    pub fn undefined(&self, name: &str) -> Fault {
        let variables = &self.variables;
        Fault::new(FaultKind::UndefinedVariable, format!("{} has not been set", quoted(name)))
            .help(did_you_mean(name, variables.all().into_iter().map(|slot| variables.name(slot))))
            .blame(name)
    }

    /// Counts from 0, where `text` counts from 1.
    pub fn index(&mut self, array: Slot, text: &str, length: usize) -> Result<usize, Fault> {
        let x = match number::parse(text) {
            Some(x) => x,
            None => expression::index(text)
                .and_then(|index| index.number(self))
                .map_err(Fault::bad_value)?,
        };
        if (x - x.round()).abs() > 0.001 {
            return Err(Fault::bad_value(format!("the index {x} is not a whole number")));
        }
        if !(1.0..=length as f64).contains(&x.round()) {
            let (name, has) = (quoted(self.variables.name(array)), count(length, "element"));
            let message = format!("{name} has {has}, so there is no number {}", x.round());
            return Err(Fault::new(FaultKind::OutOfRange, message));
        }
        Ok(x.round() as usize - 1)
    }

    /// The words after arithmetic.
    pub fn calculate(&mut self, words: &[String]) -> Result<Vec<String>, Fault> {
        self.spell(expression::items(words.iter().map(String::as_str)).and_then(expression::group))
    }

    fn spell(&mut self, grouped: Result<Vec<Expression>, String>) -> Result<Vec<String>, Fault> {
        let spelled = grouped.and_then(|all| all.iter().map(|item| item.text(self)).collect());
        spelled.map_err(Fault::bad_value)
    }

    pub fn test(&mut self, words: &[String]) -> Result<bool, Fault> {
        let items = expression::items(words.iter().map(String::as_str));
        items.and_then(|items| expression::condition(&items)?.holds(self)).map_err(Fault::bad_value)
    }

    /// What the right side of an assignment comes to.
    pub fn evaluate(&mut self, words: &[String]) -> Result<Value, Fault> {
        let text =
            match between_braces(words.iter().map(String::as_str)).map_err(Fault::bad_value)? {
                Some(inside) => self
                    .spell(expression::items(inside).and_then(expression::group_parentheses))?
                    .join("\n"),
                None => {
                    let mut words = self.calculate(words)?.into_iter();
                    let first = words.next().unwrap_or_default();
                    // Only the first word counts, which must not hide a pasted operator.
                    match words.next() {
                        Some(sign)
                            if sign.starts_with(['–', '—', '×', '÷', '·', '∗'])
                                && number::parse(&first).is_some() =>
                        {
                            return Err(Fault::bad_value(format!(
                                "{} starts with none of + - * /",
                                quoted(&sign)
                            )));
                        }
                        _ => first,
                    }
                }
            };
        value::try_of_text(&text)
    }

    /// The variable that `target` names, and the subscripts after its name.
    pub fn target<'t>(&mut self, target: &'t str) -> Result<(Slot, Vec<&'t str>), Fault> {
        let (name, brackets) = target.split_at(target.find('[').unwrap_or(target.len()));
        let (subscripts, rest) = subscripts(brackets)?;
        if name.is_empty() || name.contains([']', '\n']) || !rest.is_empty() {
            return Err(Fault::bad_value(format!(
                "{} is not the name of a variable",
                quoted(target)
            )));
        }
        match subscripts.is_empty() {
            true => Ok((self.variables.slot(name), subscripts)),
            false => Ok((self.existing(name)?, subscripts)),
        }
    }

    pub fn existing(&self, name: &str) -> Result<Slot, Fault> {
        self.variables.defined(name).ok_or_else(|| self.undefined(name))
    }

    pub fn text_of(&self, name: &str) -> Result<Cow<'_, str>, Fault> {
        value::text(&self.variables.slots[self.existing(name)?])
    }

    /// An array that is assigned to one element takes that element's place.
    pub fn assign(&mut self, target: &str, new: Value, persistent: bool) -> Result<(), Fault> {
        let (slot, mut subscripts) = self.target(target)?;
        if subscripts.is_empty() {
            return self.variables.assign(slot, new, persistent);
        }
        self.variables.require_writable(slot, persistent)?;
        let is_whole_row =
            matches!(self.variables.slots[slot], Value::Table(_)) && subscripts.len() == 1;
        if is_whole_row {
            return self
                .splice(slot, &subscripts, |length| 0..length, value::elements(&new))
                .map(drop);
        }
        let last = subscripts.pop().unwrap_or_default();
        let length = self.splice(slot, &subscripts, |end| end..end, &[])?;
        let at = self.index(slot, last, length)?;
        let new =
            if let Value::List(elements) = &new { elements } else { std::slice::from_ref(&new) };
        // With RAND in its index, the row may be a shorter one this time.
        self.splice(slot, &subscripts, |length| at.min(length)..length.min(at + 1), new).map(drop)
    }
}

/// The name that `text` seems to start with.
pub fn leading_name(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())]
}

/// The words of an array, if that is what they are.
pub fn between_braces<'a>(
    words: impl Iterator<Item = &'a str>,
) -> Result<Option<Vec<&'a str>>, String> {
    let mut words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    let opens = words.first().is_some_and(|first| first.starts_with('{'));
    if opens != words.last().is_some_and(|last| last.ends_with('}')) {
        return Err("an array needs a `{` at its start and a `}` at its end".into());
    }
    if !opens {
        return Ok(None);
    }
    let last = words.len() - 1;
    words[0] = &words[0][1..];
    words[last] = words[last].strip_suffix('}').unwrap_or_default();
    words.retain(|word| !word.is_empty());
    Ok(Some(words))
}
