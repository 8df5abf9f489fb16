//! Compiles the parts of a statement: operands, conditions, targets and texts.

use super::{Compiler, Name, Reference, Target, Template, Term, Test};
use crate::lang::serialem::expression::{self, Condition, Expression};
use crate::lang::serialem::lexer::{self, Line, is_plain_name, leading_name};
use crate::lang::serialem::number::{self, Format};
use crate::lang::serialem::value;
use crate::lang::serialem::variables::{ARGUMENT_COUNT, FUNCTION_NAME};
use crate::vm::{Slot, Value};

/// Subscripts that are nested deeper than this are left to substitution.
const DEEPEST_SUBSCRIPT: usize = 8;

/// Returns whether a local that a compiled call defers could be meant by `name`, or could hide it.
pub(super) fn is_like_deferred(name: &str) -> bool {
    [FUNCTION_NAME, ARGUMENT_COUNT].iter().any(|deferred| {
        name.get(..deferred.len()).is_some_and(|start| start.eq_ignore_ascii_case(deferred))
    })
}

/// Splits `text`, which follows a `[`, at the bracket that closes it.
fn split_at_closing_bracket(text: &str) -> Option<(&str, &str)> {
    let mut depth = 1;
    let at = text.find(|c| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        depth == 0
    })?;
    Some((&text[..at], &text[at + 1..]))
}

/// Each method returns nothing if its part can only be run from its text.
impl Compiler<'_, '_> {
    /// Compiles an expression whose spelling matters if no operator touches it.
    pub(super) fn value(&mut self, expression: &Expression) -> Option<Term> {
        match expression {
            Expression::Word(word, _) => Some(self.word(word)),
            _ => self.operand(expression),
        }
    }

    /// Compiles an expression that must be a number.
    pub(super) fn operand(&mut self, expression: &Expression) -> Option<Term> {
        self.tree(expression, &mut |compiler, word| word.contains('$').then(|| compiler.word(word)))
    }

    /// `leaf` compiles each word that is not a number.
    fn tree(
        &mut self,
        expression: &Expression,
        leaf: &mut dyn FnMut(&mut Self, &str) -> Option<Term>,
    ) -> Option<Term> {
        let mut both = |compiler: &mut Self, [a, b]: &[Expression; 2]| {
            Some(Box::new([compiler.tree(a, leaf)?, compiler.tree(b, leaf)?]))
        };
        Some(match expression {
            Expression::Word(_, Some(x)) => Term::Number(*x),
            Expression::Word(word, None) => leaf(self, word)?,
            Expression::Arithmetic(operator, pair) => {
                Term::Arithmetic(*operator, both(self, pair)?)
            }
            Expression::Binary(function, pair) => Term::Binary(*function, both(self, pair)?),
            Expression::Unary(function, x) => Term::Unary(*function, self.tree(x, leaf)?.into()),
            Expression::Format(spec, x) => {
                Term::Format((Format::parse(spec).ok()?, self.tree(x, leaf)?).into())
            }
            Expression::Random => {
                self.needs_context = true;
                Term::Random
            }
        })
    }

    pub(super) fn word(&mut self, word: &str) -> Term {
        self.references_compiled += word.matches('$').count();
        if !word.contains('$') {
            return match value::of_text(word) {
                Value::Number(_, x) => Term::Number(x),
                other => Term::Literal(other),
            };
        }
        match self.reference(word, 0) {
            Some((term, "")) => term,
            _ => Term::Substituted(word.into()),
        }
    }

    /// Compiles the `$name[…]` that `text` starts with. Also returns what follows it.
    fn reference<'t>(&mut self, text: &'t str, depth: usize) -> Option<(Term, &'t str)> {
        let named = text.strip_prefix('$')?;
        let (counts, named) = named.strip_prefix('#').map_or((false, named), |rest| (true, rest));
        let (name, brackets) = named.split_at(leading_name(named).len());
        let slot = self.resolve(name)?;
        let (subscripts, rest) = self.subscripts(brackets, depth)?;
        let word = text[..text.len() - rest.len()].into();
        let term = match (counts, subscripts.is_empty()) {
            (false, true) => Term::Variable(slot, word),
            (false, false) => Term::Element(Reference { slot, subscripts, word }.into()),
            (true, _) => Term::Length(Reference { slot, subscripts, word }.into()),
        };
        Some((term, rest))
    }

    /// Finds the slot of `name`. It makes none, because that would settle the name's spelling.
    fn resolve(&self, name: &str) -> Option<Slot> {
        self.variables.find(name).filter(|_| !name.is_empty() && !is_like_deferred(name))
    }

    /// Compiles the subscripts that `text` starts with. Also returns what follows them.
    fn subscripts<'t>(&mut self, mut text: &'t str, depth: usize) -> Option<(Vec<Term>, &'t str)> {
        let mut subscripts = Vec::new();
        while let Some(opened) = text.strip_prefix('[') {
            let inside;
            (inside, text) = split_at_closing_bracket(opened)?;
            subscripts.push(self.subscript(inside, depth)?);
        }
        (subscripts.len() <= 2).then_some((subscripts, text))
    }

    fn subscript(&mut self, text: &str, depth: usize) -> Option<Term> {
        if let Some(x) = number::parse(text) {
            return Some(Term::Number(x));
        }
        (depth < DEEPEST_SUBSCRIPT).then_some(())?;
        // A lone `$` stands for each reference, so that the operators inside it are not split at.
        let (mut outline, mut references, mut unread) = (String::new(), Vec::new(), text);
        while let Some(at) = unread.find('$') {
            let (term, rest) = self.reference(&unread[at..], depth + 1)?;
            // A name such as `k+abs` would reach into a function that follows.
            let operand = rest.strip_prefix(['+', '-', '*', '/']).unwrap_or_default();
            (!operand.starts_with(char::is_alphabetic)).then_some(())?;
            outline.extend([&unread[..at], "$"]);
            references.push(term);
            unread = rest;
        }
        outline.push_str(unread);
        (!outline.contains(['[', ']'])).then_some(())?;
        let mut references = references.into_iter();
        let mut leaf = |_: &mut Self, word: &str| references.next().filter(|_| word == "$");
        let term = self.tree(&expression::index(&outline).ok()?, &mut leaf)?;
        references.next().is_none().then_some(term)
    }

    pub(super) fn test(&mut self, condition: &Condition) -> Option<Test> {
        let mut both = |[a, b]: &[Condition; 2]| Some(Box::new([self.test(a)?, self.test(b)?]));
        Some(match condition {
            Condition::And(pair) => Test::And(both(pair)?),
            Condition::Or(pair) => Test::Or(both(pair)?),
            Condition::Compare(relation, [a, b]) => {
                Test::Compare(*relation, [self.operand(a)?, self.operand(b)?])
            }
        })
    }

    pub(super) fn target(&mut self, word: &str, persistent: bool) -> Option<Target> {
        self.references_compiled += word.matches('$').count();
        let (name, brackets) = word.split_at(word.find('[').unwrap_or(word.len()));
        let (name, subscripts) = match self.resolve(name) {
            // Brackets after a `$` would belong to that reference.
            _ if name.contains('$') => (Name::Late(word.into()), Vec::new()),
            slot => {
                let (subscripts, "") = self.subscripts(brackets, 0)? else { return None };
                let late = || is_plain_name(name).then(|| Name::Late(name.into()));
                (slot.map(Name::Resolved).or_else(late)?, subscripts)
            }
        };
        Some(Target { name, subscripts: subscripts.into(), persistent })
    }

    /// Compiles what follows the first `skipped` words of `line`.
    pub(super) fn template(&mut self, line: &Line, skipped: usize) -> Option<Template> {
        // A comment is substituted only if that works, which is left to the text.
        (!line.code_and_comment().1.contains('$')).then_some(())?;
        let text = lexer::after_words(&line.text, skipped).trim_start();
        let (mut parts, mut done) = (Vec::new(), 0);
        for word in lexer::split(text, false) {
            if let Some(at) = text[word.clone()].find('$').map(|at| word.start + at) {
                parts.push((text[done..at].into(), self.word(&text[at..word.end])));
                done = word.end;
            }
        }
        Some(Template { parts, ending: text[done..].into() })
    }
}
