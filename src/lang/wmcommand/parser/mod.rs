//! Parses a file one character at a time. There is no lexer, because a lambda puts whole lines
//! inside a term, and bare words have no tokens.

mod case;
pub mod cursor;
mod expression;
mod words;

use std::collections::HashMap;

use super::ast::{
    Action, Check, Content, Expression, Invocation, Part, Statement, Type, Variable, result_type,
};
use super::commands::{self, Command, Parameter, TRACE};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::{Span, lines};
use crate::text::quoted;
use crate::vm::Operator;
use cursor::{Cursor, variable_length};

const DEEPEST_NESTING: usize = 100;
const CLOSERS: [&str; 4] = ["ELSE", "TSET", "LOOP", "LOOP_IF"];

type Parsed<T> = Result<T, Problem>;

/// A parsed file, with the problems that were found in it.
#[derive(Default)]
pub struct File {
    pub parts: Vec<Part>,
    /// The index of each script's part and the type of its result, by its name in lower case.
    scripts: HashMap<String, (usize, Type)>,
    pub problems: Vec<Problem>,
    /// Whether the text ends inside a block or a lambda.
    pub is_unfinished: bool,
    /// Whether the file has `ECHO on` or INTERVAL.
    pub sets_tracing: bool,
}

impl File {
    pub fn script(&self, name: &str) -> Option<(usize, Type)> {
        self.scripts.get(&name.to_ascii_lowercase()).copied()
    }
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    file: &'a mut File,
    depth: usize,
    /// The section that is being read.
    check: Option<Check>,
    /// Whether the current expression may hold blanks.
    takes_blanks: bool,
    /// Whether a comma in the current expression is the remainder operator.
    takes_commas: bool,
}

pub fn parse(text: &str) -> File {
    let header = |(span, line): (Span, &str)| {
        let (name, annotation) = line.trim().strip_prefix("--[")?.split_once(']')?;
        (annotation.is_empty() || annotation.trim_start().starts_with("--"))
            .then(|| (Some(name.trim().to_owned()), span))
    };
    let start = Span { line: 1, ..Span::default() };
    let headers: Vec<_> =
        [(None, start)].into_iter().chain(lines(text).filter_map(header)).collect();
    let mut file = File::default();
    for (nth, (name, span)) in headers.iter().cloned().enumerate() {
        let end = headers.get(nth + 1).map_or(text.len(), |(_, next)| next.start);
        let cursor = Cursor::new(text, Span { line: span.line, start: span.end, end });
        let mut parser = Parser {
            cursor,
            file: &mut file,
            depth: 0,
            check: None,
            takes_blanks: false,
            takes_commas: true,
        };
        let content = match parser.opens_case() {
            true => Content::Case(parser.case()),
            false => Content::Script(parser.script()),
        };
        if let (Some(name), Content::Script(body)) = (&name, &content) {
            let script = (file.parts.len(), result_type(body));
            file.scripts.entry(name.to_ascii_lowercase()).or_insert(script);
        }
        let is_preamble = matches!(&content, Content::Script(body) if body.is_empty());
        if name.is_some() || !is_preamble || headers.len() == 1 {
            file.parts.push(Part { name, span, content });
        }
    }
    file
}

impl Parser<'_> {
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == DEEPEST_NESTING {
            let problem =
                self.cursor.error(format!("this is nested more than {DEEPEST_NESTING} deep"));
            self.cursor.take(self.cursor.rest().len());
            return Err(problem);
        }
        let modes = (self.takes_blanks, self.takes_commas);
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        (self.takes_blanks, self.takes_commas) = modes;
        outcome
    }

    /// Reads the rest of a statement. After an error, it reports that and skips to the next one.
    fn or_skip<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let outcome = read(self).and_then(|read| match self.cursor.is_at_end() {
            true => Ok(read),
            false if self.cursor.rest().trim_start().starts_with("//") => Err(self
                .cursor
                .error("this is no comment")
                .help("comments begin with --".to_owned())),
            false => Err(self.cursor.error("the command should end before this")),
        });
        outcome
            .map_err(|problem| {
                self.file.problems.push(problem);
                self.cursor.skip_statement();
            })
            .ok()
    }

    fn keyword(&self) -> String {
        self.cursor.peek_name().to_ascii_uppercase()
    }

    /// Advances to the next statement, and returns the comments on the way.
    fn comments(&mut self) -> Vec<Statement> {
        let mut comments = Vec::new();
        loop {
            self.cursor.take_while(|c| c.is_whitespace() || c == ';');
            let start = self.cursor.here();
            if !self.cursor.eat("--") {
                return comments;
            }
            let action = Action::Comment(self.cursor.rest_of_line().trim().into());
            comments.push(Statement { span: self.cursor.since(start), action });
        }
    }

    /// Reads statements up to the end of the part, or of the section.
    fn script(&mut self) -> Vec<Statement> {
        let mut body = self.block();
        while self.cursor.peek().is_some() && !self.is_at_next_section() {
            self.file.problems.push(self.cursor.error("nothing has been opened for this to end"));
            self.cursor.take_char();
            self.cursor.skip_statement();
            body.extend(self.block());
        }
        body
    }

    /// Reads statements up to anything that could end a block.
    fn block(&mut self) -> Vec<Statement> {
        let mut body = Vec::new();
        loop {
            let is_logged = self.check.is_some();
            body.extend(self.comments().into_iter().filter(|_| is_logged));
            if matches!(self.cursor.peek(), None | Some('}'))
                || CLOSERS.contains(&self.keyword().as_str())
                || self.is_at_next_section()
            {
                return body;
            }
            body.extend(self.or_skip(Self::statement).flatten());
        }
    }

    fn unclosed(&mut self, span: Span, message: &str) -> Problem {
        self.file.is_unfinished |= self.cursor.peek().is_none();
        Problem::error("structure", span, message)
    }

    /// Reads one statement. A directive such as REQUIRE goes to its section, and gives `None`.
    fn statement(&mut self) -> Parsed<Option<Statement>> {
        let start = self.cursor.here();
        if variable_length(self.cursor.rest()).is_some() {
            let action = self.assignment()?;
            return Ok(Some(Statement { span: self.cursor.since(start), action }));
        }
        let Some(command) = commands::find(self.cursor.peek_name()) else {
            let action = Action::Run(self.invocation()?);
            return Ok(Some(Statement { span: self.cursor.since(start), action }));
        };
        self.cursor.name();
        let name_span = self.cursor.since(start);
        let action = match command.name() {
            "TEST" => return self.nested(|parser| parser.test(start)),
            "START" => return self.nested(|parser| parser.loop_statement(name_span)),
            "RUN" if self.cursor.peek() == Some('{') => Action::Run(self.braced_invocation()?),
            "RUN" => Action::Run(self.invocation()?),
            "RETURN" => {
                Action::Return((!self.cursor.is_at_end()).then(|| self.rest()).transpose()?)
            }
            _ if command.run.is_some() => self.command(command)?,
            name if command.example.is_empty() => {
                let message = format!("{name} is unsupported: the bus has no databases of names");
                self.file.problems.push(Problem::warning(UNSUPPORTED, name_span, message));
                self.cursor.skip_statement();
                return Ok(None);
            }
            name => return self.directive(name, name_span).map(|()| None),
        };
        Ok(Some(Statement { span: self.cursor.since(start), action }))
    }

    /// Reads an expression that takes up the rest of the statement.
    fn rest(&mut self) -> Parsed<Expression> {
        self.expression(true, true)
    }

    fn test(&mut self, start: Span) -> Parsed<Option<Statement>> {
        let condition = self.or_skip(Self::rest).unwrap_or(Expression::Number(0.0));
        let (span, then) = (self.cursor.since(start), self.block());
        let mut otherwise = Vec::new();
        if self.keyword() == "ELSE" {
            self.or_skip(|parser| Ok(parser.cursor.name()));
            otherwise = self.block();
        }
        if self.keyword() != "TSET" {
            return Err(self.unclosed(span, "this TEST has no TSET"));
        }
        self.cursor.name();
        Ok(Some(Statement { span, action: Action::Test { condition, then, otherwise } }))
    }

    fn loop_statement(&mut self, span: Span) -> Parsed<Option<Statement>> {
        self.or_skip(|_| Ok(()));
        let body = self.block();
        let (start, closer) = (self.cursor.here(), self.keyword());
        if !["LOOP", "LOOP_IF"].contains(&closer.as_str()) {
            return Err(self.unclosed(span, "this START has no LOOP or LOOP_IF"));
        }
        self.cursor.name();
        let (bound, is_counted) = (self.rest()?, closer == "LOOP");
        let action = Action::Loop { body, end: self.cursor.since(start), is_counted, bound };
        Ok(Some(Statement { span, action }))
    }

    fn variable(&mut self) -> Parsed<Variable> {
        let (start, length) = (self.cursor.here(), variable_length(self.cursor.rest()));
        let length =
            length.ok_or_else(|| self.cursor.error("expected a variable, such as %n or $text"))?;
        Ok(Variable { name: self.cursor.take(length).into(), span: self.cursor.since(start) })
    }

    fn assignment(&mut self) -> Parsed<Action> {
        const SHORTCUTS: [(&str, Operator); 4] = [
            ("+=", Operator::Add),
            ("-=", Operator::Subtract),
            ("*=", Operator::Multiply),
            ("/=", Operator::Divide),
        ];
        let target = self.variable()?;
        let own = Expression::Variable(target.clone());
        let change = |operator, by| Expression::Chain(own.clone().into(), vec![(operator, by)]);
        for (symbol, operator) in [("++", Operator::Add), ("--", Operator::Subtract)] {
            if target.kind() == Type::Number && self.cursor.eat(symbol) {
                return Ok(Action::Assign(target, change(operator, Expression::Number(1.0))));
            }
        }
        let mut has_blanks = !self.cursor.blanks().is_empty();
        let shortcut = SHORTCUTS.into_iter().find(|(symbol, _)| self.cursor.eat(symbol));
        if shortcut.is_none() && !self.cursor.eat("=") {
            return Err(self.cursor.error(format!("expected = after {}", quoted(&target.name))));
        }
        has_blanks |= !self.cursor.blanks().is_empty();
        let value = match shortcut {
            Some((_, operator)) => change(operator, self.rest()?),
            None if self.is_at_filter() => self.filtered(own, true)?,
            None => self.rest()?,
        };
        if has_blanks {
            let message = "wmCommand itself allows no blanks in an assignment";
            self.file.problems.push(Problem::warning(
                "blanks",
                self.cursor.since(target.span),
                message,
            ));
        }
        Ok(Action::Assign(target, value))
    }

    fn command(&mut self, command: &'static Command) -> Parsed<Action> {
        let mut ahead = self.cursor;
        ahead.blanks();
        let switch = ahead.name().to_lowercase();
        let echoes =
            command.name() == "ECHO" && ["on", "off"].contains(&&*switch) && ahead.is_at_end();
        self.file.sets_tracing |= echoes || command.name() == "INTERVAL";
        if echoes {
            self.cursor = ahead;
            return Ok(Action::Command(&TRACE, vec![Expression::Text(switch)]));
        }
        let usage = || format!("it is written {}", command.usage);
        let (is_alone, mut arguments) = (command.parameters().count() == 1, Vec::new());
        for (parameter, is_optional) in command.parameters() {
            match self.cursor.is_at_end() {
                true if is_optional => break,
                true => return Err(self.cursor.error("something is missing here").help(usage())),
                false if self.cursor.blanks().is_empty() => {
                    return Err(self.cursor.error("expected a blank before this").help(usage()));
                }
                false => {}
            }
            let read = match parameter {
                Parameter::Term => self.expression(is_alone, true),
                Parameter::Word => self.words(false),
                Parameter::Words => self.words(true),
                Parameter::Variable => self.variable().map(Expression::Variable),
            };
            arguments.push(read.map_err(|problem| problem.help(usage()))?);
        }
        match self.cursor.is_at_end() || self.cursor.rest().trim_start().starts_with("//") {
            true => Ok(Action::Command(command, arguments)),
            false => Err(self.cursor.error("this is more than the command takes").help(usage())),
        }
    }

    fn invocation(&mut self) -> Parsed<Invocation> {
        self.cursor.blanks();
        let start = self.cursor.here();
        let script = self.cursor.quoted().unwrap_or_else(|| self.cursor.name()).to_owned();
        if script.is_empty() {
            let help =
                self.cursor.rest().starts_with("//").then(|| "comments begin with --".to_owned());
            return Err(self
                .cursor
                .error("expected a command, or the name of a script")
                .help(help));
        }
        let span = self.cursor.since(start);
        let arguments = self.arguments().map_err(|problem| {
            let hint = crate::text::did_you_mean(&script, commands::all().flat_map(Command::names));
            let message =
                format!("{} is no command, and a script takes name=value", quoted(&script));
            match problem.code {
                "arguments" => Problem::error("unknown-command", span, message).help(hint),
                _ => problem,
            }
        })?;
        Ok(Invocation { script, span, arguments })
    }

    fn braced_invocation(&mut self) -> Parsed<Invocation> {
        self.cursor.eat("{");
        let invocation = self.nested(Self::invocation)?;
        self.cursor.blanks();
        self.cursor
            .eat("}")
            .then_some(invocation)
            .ok_or_else(|| self.cursor.error("expected } here"))
    }

    /// Reads `name=value` pairs. A name without `%` or `$` gets the one for its value's type.
    fn arguments(&mut self) -> Parsed<Vec<(Variable, Expression)>> {
        let mut arguments = Vec::new();
        loop {
            self.cursor.take_while(|c| c == ',' || c.is_whitespace() && c != '\n');
            if self.cursor.is_at_end() {
                return Ok(arguments);
            }
            let (before, start) = (self.cursor, self.cursor.here());
            let name = self.cursor.take_while(|c| c == '%' || c == '$' || cursor::is_name_char(c));
            let span = self.cursor.since(start);
            if name.is_empty() || !self.cursor.eat("=") {
                return Err(Problem { code: "arguments", ..before.error("expected name=value") });
            }
            let value = self.expression(false, false)?;
            let sign = match value.kind() {
                _ if name.starts_with(['%', '$']) => "",
                Type::Number => "%",
                Type::Text => "$",
                Type::Either => {
                    let message =
                        format!("this may be a number or text; write %{name}= or ${name}=");
                    return Err(Problem::error("type", span, message));
                }
            };
            let variable = Variable { name: format!("{sign}{name}"), span };
            if variable.is_global() {
                return Err(Problem::error("syntax", span, "a global cannot be an argument"));
            }
            arguments.push((variable, value));
        }
    }
}
