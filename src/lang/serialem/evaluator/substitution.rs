//! Replaces each `$name` in a text with the text of that variable.

use std::ops::Deref;

use super::prepend_buffer::PrependBuffer;
use super::{Evaluator, index};
use crate::format::{Fault, ShellPiece};
use crate::lang::serialem::lexer::{Line, leading_name};
use crate::lang::serialem::{number, value};
use crate::text::quoted;
use crate::vm::Value;

/// The memory that substitution works in. Reusing it saves allocations.
#[derive(Default)]
pub struct SubstitutionBuffers {
    /// The part of the text that has been substituted, which is its end.
    done: PrependBuffer,
    /// The value of the latest reference.
    inserted: String,
}

/// The texts in up to two pairs of brackets after a variable's name.
#[derive(Default)]
pub struct Subscripts<'a> {
    texts: [&'a str; 2],
    count: usize,
}

impl<'a> Subscripts<'a> {
    /// Reads the subscripts at the start of `text`. Also returns what follows them.
    #[inline]
    pub(super) fn parse(mut text: &'a [u8]) -> Result<(Self, &'a [u8]), Fault> {
        let mut subscripts = Self::default();
        while let Some(opened) = text.strip_prefix(b"[").filter(|_| subscripts.count < 2) {
            let length = opened.iter().position(|&byte| byte == b']').ok_or_else(|| {
                Fault::bad_value("a `[` is not closed")
                    .help("an index has no blanks in it".to_owned())
            })?;
            subscripts.texts[subscripts.count] =
                str::from_utf8(&opened[..length]).unwrap_or_default();
            subscripts.count += 1;
            text = &opened[length + 1..];
        }
        Ok((subscripts, text))
    }
}

impl<'a> Deref for Subscripts<'a> {
    type Target = [&'a str];

    fn deref(&self) -> &Self::Target {
        &self.texts[..self.count]
    }
}

fn line_too_long(_: Fault) -> Fault {
    Fault::bad_value("with its variables, this line is longer than 16 MiB")
}

impl Evaluator<'_> {
    #[inline]
    pub(super) fn require_line_room(&self, length_bytes: usize) -> Result<(), Fault> {
        self.text_limit.require_room(length_bytes).map_err(line_too_long)
    }

    /// Substitutes in all of `line`. A comment in which that fails is left as it is.
    pub fn whole_line(&mut self, line: &Line) -> Result<String, Fault> {
        let (code, comment) = line.code_and_comment();
        let code = self.substitute(code)?;
        let comment = self.substitute(comment).unwrap_or_else(|_| comment.into());
        self.require_line_room(code.len() + comment.len()).map(|()| code + &comment)
    }

    /// The rightmost `$` goes first, so that a value can be an index, or a part of a name.
    pub fn substitute(&mut self, text: &str) -> Result<String, Fault> {
        if !text.contains('$') {
            return Ok(text.to_owned());
        }
        let mut buffers = SubstitutionBuffers::default();
        self.fill(text, &mut buffers).map(|()| buffers.done.into_string())
    }

    /// Does the same as [`Self::substitute`], in memory that the caller can use again.
    pub fn substitute_in<'b>(
        &mut self,
        text: &str,
        buffers: &'b mut SubstitutionBuffers,
    ) -> Result<&'b str, Fault> {
        self.fill(text, buffers).map(|()| buffers.done.as_str())
    }

    fn fill(&mut self, text: &str, buffers: &mut SubstitutionBuffers) -> Result<(), Fault> {
        let mut unread = text;
        buffers.done.clear();
        while let Some(at) = unread.bytes().rposition(|byte| byte == b'$') {
            buffers.done.prepend(&unread[at + 1..]);
            self.take_reference(buffers)?;
            buffers.done.prepend(&buffers.inserted);
            unread = &unread[..at];
        }
        buffers.done.prepend(unread);
        Ok(())
    }

    /// Substitutes for a shell, keeping what was written apart from what was inserted.
    pub fn pieces(&mut self, text: &str) -> Result<Vec<ShellPiece>, Fault> {
        type PieceKind = fn(String) -> ShellPiece;
        let (mut unread, mut buffers) = (text, SubstitutionBuffers::default());
        // The kind and the length of each piece of `buffers.done`, from its end.
        let mut pieces: Vec<(PieceKind, usize)> = Vec::new();
        while let Some((before, after)) = unread.rsplit_once('$') {
            buffers.done.prepend(after);
            pieces.push((ShellPiece::Syntax, after.len()));
            let mut length = self.take_reference(&mut buffers)?;
            while let Some((_, used_up)) = pieces.pop_if(|(_, first)| *first <= length) {
                length -= used_up;
            }
            if let Some((_, first)) = pieces.last_mut() {
                *first -= length;
            }
            buffers.done.prepend(&buffers.inserted.replace('\n', " "));
            pieces.push((ShellPiece::Text, buffers.inserted.len()));
            unread = before;
        }
        buffers.done.prepend(unread);
        pieces.push((ShellPiece::Syntax, unread.len()));
        let mut rest = buffers.done.as_str();
        let cut = |(piece, length): (PieceKind, usize)| {
            let text;
            (text, rest) = rest.split_at(length);
            piece(text.to_owned())
        };
        Ok(pieces.into_iter().rev().filter(|&(_, length)| length > 0).map(cut).collect())
    }

    /// Removes the reference that `buffers.done` starts with, and puts its value in
    /// `buffers.inserted`. Returns the length of the reference, which lacks its `$`.
    fn take_reference(&mut self, buffers: &mut SubstitutionBuffers) -> Result<usize, Fault> {
        let SubstitutionBuffers { done, inserted } = buffers;
        let text = done.as_bytes();
        let (counts, text) = text.strip_prefix(b"#").map_or((false, text), |rest| (true, rest));
        let slot = self
            .variables
            .starting(text)
            .ok_or_else(|| self.undefined(leading_name(&String::from_utf8_lossy(text))))?;
        let (variables, random) = (&self.variables, &mut self.random);
        let (subscripts, rest) = Subscripts::parse(&text[variables.name(slot).len()..])?;
        let misuse = |why| Err(Fault::bad_value(format!("{} {why}", quoted(variables.name(slot)))));
        let mut position = |text, length| index::evaluate(variables, random, slot, text, length);
        let (elements, length, subscripts) = match (&variables.slots[slot], &*subscripts) {
            (Value::Table(rows), []) if counts => (&[][..], rows.len(), &[][..]),
            (Value::Table(_), []) => return misuse("has rows, and needs an index"),
            (Value::Table(rows), [row, more @ ..]) => {
                let row = &rows[position(row, rows.len())?];
                (&row[..], row.len(), more)
            }
            (whole, all) => (value::elements(whole), value::elements(whole).len(), all),
        };
        let elements = match (subscripts, counts) {
            ([], _) => elements,
            ([at], false) => std::slice::from_ref(&elements[position(at, length)?]),
            ([_], true) => return misuse("can be counted with $#, but one element cannot"),
            _ => return misuse("has no rows, and takes only one index"),
        };
        inserted.clear();
        match counts {
            true => number::push_spelling(inserted, length as f64),
            false => {
                value::push_elements(inserted, elements, self.text_limit).map_err(line_too_long)?
            }
        }
        self.require_line_room(rest.len() + inserted.len())?;
        let length = done.as_bytes().len() - rest.len();
        done.remove_start(length);
        Ok(length)
    }
}
