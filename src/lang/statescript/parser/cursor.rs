//! The parser's position in the tokens, and the methods that read single tokens.

use rigsh_hw::io::Port;

use crate::diagnostic::Problem;
use crate::format::Span;
use crate::lang::statescript::ast::Name;
use crate::lang::statescript::lexer::{Kind, Token};
use crate::text::quoted;

/// Bounds the recursion of everything that walks the syntax.
const DEEPEST_NESTING: usize = 100;

/// A part of the syntax tree, or the error that kept it from being read.
pub type Parsed<T> = Result<T, Problem>;

/// A cursor over a script's tokens that collects the problems it finds.
pub struct Parser<'a, 'p> {
    tokens: &'a [Token<'a>],
    next: usize,
    depth: usize,
    problems: &'p mut Vec<Problem>,
}

impl From<Token<'_>> for Name {
    fn from(token: Token) -> Self {
        Self { text: token.text.to_owned(), span: token.span }
    }
}

impl<'a, 'p> Parser<'a, 'p> {
    pub fn new(tokens: &'a [Token<'a>], problems: &'p mut Vec<Problem>) -> Self {
        Self { tokens, next: 0, depth: 0, problems }
    }

    pub fn report(&mut self, problem: Problem) {
        self.problems.push(problem);
    }

    pub fn position(&self) -> usize {
        self.next
    }

    pub fn last_span(&self) -> Span {
        self.next.checked_sub(1).map_or_else(Span::default, |last| self.tokens[last].span)
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        self.tokens.get(self.next).copied()
    }

    /// The next token, if it is on the line of the last one.
    pub fn peek_on_line(&self) -> Option<Token<'a>> {
        self.peek().filter(|next| next.span.line == self.last_span().line)
    }

    /// Whether a number follows the next token.
    pub fn is_before_number(&self) -> bool {
        self.tokens.get(self.next + 1).is_some_and(|token| token.kind == Kind::Number)
    }

    pub fn advance(&mut self) -> Option<Token<'a>> {
        self.peek().inspect(|_| self.next += 1)
    }

    fn take_if(&mut self, wanted: impl Fn(&Token) -> bool) -> Option<Token<'a>> {
        self.peek_on_line().filter(wanted).inspect(|_| self.next += 1)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        self.take_if(|next| next.text == text).is_some()
    }

    /// Like [`Self::eat`], but also from the next line.
    pub fn eat_anywhere(&mut self, text: &str) -> bool {
        self.peek().filter(|next| next.text == text).inspect(|_| self.next += 1).is_some()
    }

    /// Skips to the end of the line, or to a `;`, which still ends its chunk.
    pub fn skip_rest_of_line(&mut self) {
        while self.take_if(|next| next.text != ";").is_some() {}
    }

    pub fn skip_line(&mut self) {
        self.advance();
        self.skip_rest_of_line();
    }

    pub fn is_at_top(&self) -> bool {
        self.depth == 1
    }

    pub fn nested<T>(
        &mut self,
        span: Span,
        parse: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        if self.depth == DEEPEST_NESTING {
            return Err(Problem::error(
                "syntax",
                span,
                format!("this is nested more than {DEEPEST_NESTING} deep"),
            ));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    pub fn expected(&self, what: &str) -> Problem {
        match self.peek_on_line() {
            Some(next) => Problem::error(
                "syntax",
                next.span,
                format!("expected {what}, not {}", quoted(next.text)),
            ),
            None => {
                Problem::error("syntax", self.last_span(), format!("expected {what} after this"))
            }
        }
    }

    pub fn require(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// Reads one of two words, and returns whether it was `first`.
    pub fn either(&mut self, first: &str, second: &str) -> Parsed<bool> {
        let word = self.take_if(|next| next.text == first || next.text == second);
        word.map(|word| word.text == first)
            .ok_or_else(|| self.expected(&format!("`{first}` or `{second}`")))
    }

    pub fn name(&mut self, what: &str) -> Parsed<Name> {
        const RESERVED: [&str; 10] =
            ["do", "in", "every", "if", "else", "while", "then", "end", "callback", "function"];
        let name = self.take_if(|next| next.kind == Kind::Name && !RESERVED.contains(&next.text));
        name.map(Name::from).ok_or_else(|| self.expected(what))
    }

    pub fn text(&mut self) -> Option<String> {
        self.take_if(|next| next.kind == Kind::Text).map(|token| token.unquoted().to_owned())
    }

    pub fn number(&mut self, what: &str) -> Parsed<i32> {
        let symbol = if self.eat("-") { "-" } else { "" };
        let digits =
            self.take_if(|next| next.kind == Kind::Number).ok_or_else(|| self.expected(what))?;
        let has_fraction = self.peek_on_line().is_some_and(|next| next.text == ".");
        format!("{symbol}{}", digits.text).parse().ok().filter(|_| !has_fraction).ok_or_else(|| {
            Problem::error(
                "syntax",
                digits.span,
                format!("numbers must be whole, from {} to {}", i32::MIN, i32::MAX),
            )
        })
    }

    pub fn port(&mut self) -> Parsed<Port> {
        let number = self.number("a port's number")?;
        Port::try_from(i64::from(number))
            .map_err(|error| Problem::error("syntax", self.last_span(), error.to_string()))
    }

    pub fn in_brackets<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.require("(")?;
        let inside = parse(self)?;
        self.require(")").map(|()| inside)
    }
}
