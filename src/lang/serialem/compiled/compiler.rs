//! Compiles whole statements.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::terms::is_like_deferred;
use super::{CompiledStatement, DataCommand, FunctionCall, LoopHeader, LoopRange, Target, Term};
use crate::lang::serialem::commands::{CatalogueEntry, text};
use crate::lang::serialem::control_stack::Callable;
use crate::lang::serialem::expression::{self, Expression};
use crate::lang::serialem::lexer::{Line, between_braces, is_plain_name};
use crate::lang::serialem::number;
use crate::lang::serialem::value::TextLimit;
use crate::lang::serialem::variables::{MOST_REPORTED, Variables};
use crate::text::typography::straighten;
use crate::vm::{Address, Slot};

/// Compiles one line. Each public method returns nothing if the line must be run from its text.
pub struct Compiler<'a, 'b> {
    pub(super) variables: &'a mut Variables<'b>,
    line: &'a Line,
    /// How many of the line's `$` are in what has been compiled.
    pub(super) references_compiled: usize,
    /// Whether the statement needs more than the fast path has, and so has to be
    /// [run alone](super::run_alone). `RAND` and a call into another file do.
    pub needs_context: bool,
}

impl<'a, 'b> Compiler<'a, 'b> {
    /// Returns nothing for a line that is too long to be sure of running quickly.
    pub fn new(line: &'a Line, variables: &'a mut Variables<'b>) -> Option<Self> {
        let is_short = line.text.len() <= TextLimit::SHORT_BYTES;
        is_short.then_some(Self { variables, line, references_compiled: 0, needs_context: false })
    }

    /// Accepts a statement that was made of the line's words, if it is sure to mean the same.
    fn checked(&self, statement: CompiledStatement) -> Option<CompiledStatement> {
        let (code, _) = self.line.code_and_comment();
        // `ParseQuotedStrings` would split the line differently.
        let has_quotes = straighten(code, '\'').contains('\'');
        // Grouping drops some words, whose variables must be set all the same.
        let is_whole = self.references_compiled == code.matches('$').count();
        (is_whole && !has_quotes).then_some(statement)
    }

    fn grouped_from(&self, first: usize) -> Option<Vec<Expression>> {
        expression::items(self.line.words().skip(first)).and_then(expression::group).ok()
    }

    /// Compiles the words from `first` on as the right side of an assignment.
    fn right_side(&mut self, first: usize) -> Option<Term> {
        let Some(inside) = between_braces(self.line.words().skip(first)).ok()? else {
            let [only] = &self.grouped_from(first)?[..] else { return None };
            return self.value(only);
        };
        let elements = expression::items(inside).and_then(expression::group_parentheses).ok()?;
        let elements = elements.iter().map(|element| self.value(element));
        elements.collect::<Option<Box<[Term]>>>().filter(|all| !all.is_empty()).map(Term::Array)
    }

    /// Returns the slot of a variable that the statement defines, and makes one if need be.
    fn declare(&mut self, name: &str) -> Option<Slot> {
        (is_plain_name(name) && !is_like_deferred(name)).then(|| self.variables.slot(name))
    }

    pub fn assignment(&mut self, persistent: bool) -> Option<CompiledStatement> {
        let (value, target) = (self.right_side(2)?, self.target(self.line.word(0), persistent)?);
        self.checked(CompiledStatement::Assign { target, value })
    }

    pub fn text_assignment(&mut self, persistent: bool) -> Option<CompiledStatement> {
        let target = self.target(self.line.word(0), persistent)?;
        let text = self.template(self.line, 2)?;
        Some(CompiledStatement::Command(DataCommand::AssignText { target, text }.into()))
    }

    pub fn branch(&mut self, otherwise: Address) -> Option<CompiledStatement> {
        let items = expression::items(self.line.words().skip(1)).ok()?;
        let test = self.test(&expression::condition(&items).ok()?)?;
        self.checked(CompiledStatement::Branch { test, otherwise })
    }

    /// Compiles `Loop count [index]`.
    pub fn counted_loop(&mut self, after: Address) -> Option<CompiledStatement> {
        let (passes, index) = match &self.grouped_from(1)?[..] {
            [passes] => (self.loop_bound(passes)?, None),
            [passes, index] => (self.loop_bound(passes)?, Some(self.loop_index(index)?)),
            _ => return None,
        };
        let header = LoopHeader { range: LoopRange::Passes(passes), index, after };
        self.checked(CompiledStatement::BeginLoop(header.into()))
    }

    /// Compiles `DoLoop index first last [step]`.
    pub fn stepped_loop(&mut self, after: Address) -> Option<CompiledStatement> {
        let [index, first, last, rest @ ..] = &self.grouped_from(1)?[..] else { return None };
        let step = match rest {
            [] => Term::Number(1.0),
            [step] => self.loop_bound(step)?,
            _ => return None,
        };
        let (first, last) = (self.loop_bound(first)?, self.loop_bound(last)?);
        let (range, index) =
            (LoopRange::Steps { first, last, step }, Some(self.loop_index(index)?));
        self.checked(CompiledStatement::BeginLoop(LoopHeader { range, index, after }.into()))
    }

    fn loop_bound(&mut self, bound: &Expression) -> Option<Term> {
        match bound {
            // `DoLoop` stops reading at an exponent.
            Expression::Word(word, Some(_)) if word.contains(char::is_alphabetic) => None,
            _ => self.operand(bound),
        }
    }

    fn loop_index(&mut self, index: &Expression) -> Option<Slot> {
        let Expression::Word(name, _) = index else { return None };
        number::require_plain(name).ok()?;
        self.declare(name)
    }

    /// Compiles a call, whose arguments start at word `first_argument`.
    pub fn call(
        &mut self,
        callee: Arc<Callable>,
        is_in_same_file: bool,
        first_argument: usize,
        nesting: usize,
    ) -> Option<CompiledStatement> {
        self.needs_context |= !is_in_same_file;
        let parameters = &callee.parameters;
        let are_distinct = parameters.iter().collect::<BTreeSet<_>>().len() == parameters.len();
        if !are_distinct || parameters.iter().any(|&it| is_like_deferred(self.variables.name(it))) {
            return None;
        }
        // The line of a call without parameters is not substituted at all.
        let takes_arguments = !parameters.is_empty();
        let words = self.line.words().skip(first_argument);
        let given = if takes_arguments { words.len() } else { 0 };
        let mut arguments: Vec<_> =
            words.take(callee.numbers).map(|word| self.word(word)).collect();
        arguments.resize(callee.numbers, Term::Number(0.0));
        let body = callee.start.address + Address::from(callee.name.is_some());
        let rest = match callee.takes_text() || given > callee.numbers {
            true => Some(self.template(self.line, first_argument + callee.numbers)?),
            false => None,
        };
        let argument_count = given.min(parameters.len()).try_into().ok()?;
        let call = FunctionCall {
            callee,
            is_in_same_file,
            body,
            nesting,
            arguments,
            rest,
            argument_count,
        };
        let statement = CompiledStatement::Call(call.into());
        if takes_arguments { self.checked(statement) } else { Some(statement) }
    }

    /// Compiles `Return`.
    pub fn return_values(&mut self) -> Option<CompiledStatement> {
        let values: Box<[Term]> = self.line.words().skip(1).map(|word| self.word(word)).collect();
        (values.len() <= MOST_REPORTED).then_some(())?;
        self.checked(CompiledStatement::Return(values))
    }

    pub fn command(&mut self, entry: &CatalogueEntry) -> Option<CompiledStatement> {
        let (line, arguments) = (self.line, self.line.words().len() - 1);
        let command = match (entry.name, arguments) {
            ("LocalVar", 1..) => {
                let slots = line.words().skip(1).map(|name| self.declare(name));
                DataCommand::LocalVar(slots.collect::<Option<_>>()?)
            }
            ("AppendToArray", 2..) => DataCommand::AppendToArray {
                array: self.target(line.word(1), false)?,
                value: self.right_side(2)?,
            },
            ("TruncateArray", 2) => DataCommand::TruncateArray {
                array: self.target(line.word(1), false)?,
                length: self.word(line.word(2)),
            },
            ("CompareStrings" | "CompareNoCase", 2..) => DataCommand::Compare {
                variable: self.whole_variable(1)?,
                text: self.template(line, 2)?,
                ignores_case: entry.name == "CompareNoCase",
            },
            ("FindSubstring", 3..) => DataCommand::FindSubstring {
                variable: self.whole_variable(1)?,
                mode: number::parse(line.word(2)).filter(|it| text::SEARCH_MODES.contains(it))?,
                text: self.template(line, 3)?,
            },
            ("StripEndingDigits", 2) => DataCommand::StripEndingDigits {
                variable: self.whole_variable(1)?,
                stem: self.target(line.word(2), false)?,
            },
            _ => return None,
        };
        self.checked(CompiledStatement::Command(command.into()))
    }

    /// Compiles word `nth` as the name of a variable that has no subscripts.
    fn whole_variable(&mut self, nth: usize) -> Option<Target> {
        self.target(self.line.word(nth), false).filter(|target| target.subscripts.is_empty())
    }
}
