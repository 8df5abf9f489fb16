//! Reads a file a character at a time, since a lambda puts whole lines inside a term.

mod case;
pub mod cursor;
mod expression;
mod words;

use std::collections::HashMap;

use super::commands::{self, Command, Parameter, TRACE};
use super::tree::{
    Action, Check, Content, Expression, Invocation, Part, Statement, Type, Variable, result_type,
};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::format::{Span, lines};
use crate::text::quoted;
use crate::vm::Operator;
use cursor::{Cursor, variable_length};

const DEEPEST_NESTING: usize = 100;
const CLOSERS: [&str; 4] = ["ELSE", "TSET", "LOOP", "LOOP_IF"];

type Parsed<T> = Result<T, Problem>;

#[derive(Default)]
pub struct File {
    pub parts: Vec<Part>,
    /// By its name in lower case: the index of each script's part, and the type of its result.
    scripts: HashMap<String, (usize, Type)>,
    pub problems: Vec<Problem>,
    /// Whether the text ends inside a block or a lambda.
    pub is_unfinished: bool,
    /// Whether it has `ECHO on` or INTERVAL.
    pub sets_pace: bool,
}

impl File {
    pub fn script(&self, name: &str) -> Option<(usize, Type)> {
        self.scripts.get(&name.to_ascii_lowercase()).copied()
    }
}

struct Parser<'a> {
    at: Cursor<'a>,
    file: &'a mut File,
    depth: usize,
    /// The section that is being read.
    check: Option<Check>,
    /// Whether an expression may hold blanks, and whether a comma in it is the remainder.
    takes_blanks: bool,
    takes_commas: bool,
}

pub fn parse(text: &str) -> File {
    let header = |(place, line): (Span, &str)| {
        let (name, annotation) = line.trim().strip_prefix("--[")?.split_once(']')?;
        (annotation.is_empty() || annotation.trim_start().starts_with("--"))
            .then(|| (Some(name.trim().to_owned()), place))
    };
    let start = Span { line: 1, ..Span::default() };
    let headers: Vec<_> =
        [(None, start)].into_iter().chain(lines(text).filter_map(header)).collect();
    let mut file = File::default();
    for (nth, (name, place)) in headers.iter().cloned().enumerate() {
        let end = headers.get(nth + 1).map_or(text.len(), |(_, next)| next.start);
        let at = Cursor::new(text, Span { line: place.line, start: place.end, end });
        let mut parser = Parser {
            at,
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
            file.parts.push(Part { name, place, content });
        }
    }
    file
}

impl Parser<'_> {
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == DEEPEST_NESTING {
            let problem = self.at.error(format!("this is nested more than {DEEPEST_NESTING} deep"));
            self.at.take(self.at.rest().len());
            return Err(problem);
        }
        let modes = (self.takes_blanks, self.takes_commas);
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        (self.takes_blanks, self.takes_commas) = modes;
        outcome
    }

    /// A fault is noted, and the rest of its statement left out.
    fn or_skip<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let outcome = read(self).and_then(|read| match self.at.is_at_end() {
            true => Ok(read),
            false if self.at.rest().trim_start().starts_with("//") => {
                Err(self.at.error("this is no comment").help("comments begin with --".to_owned()))
            }
            false => Err(self.at.error("the command should end before this")),
        });
        outcome
            .map_err(|problem| {
                self.file.problems.push(problem);
                self.at.skip_statement();
            })
            .ok()
    }

    fn keyword(&self) -> String {
        self.at.peek_name().to_ascii_uppercase()
    }

    /// Goes on to the next statement, and gives the comments on the way.
    fn comments(&mut self) -> Vec<Statement> {
        let mut comments = Vec::new();
        loop {
            self.at.take_while(|c| c.is_whitespace() || c == ';');
            let start = self.at.here();
            if !self.at.eat("--") {
                return comments;
            }
            let action = Action::Comment(self.at.rest_of_line().trim().into());
            comments.push(Statement { place: self.at.since(start), action });
        }
    }

    /// Up to the end of the part, or of the section.
    fn script(&mut self) -> Vec<Statement> {
        let mut body = self.block();
        while self.at.peek().is_some() && !self.is_at_next_section() {
            self.file.problems.push(self.at.error("nothing has been opened for this to end"));
            self.at.take_char();
            self.at.skip_statement();
            body.extend(self.block());
        }
        body
    }

    /// Up to whatever could end a block.
    fn block(&mut self) -> Vec<Statement> {
        let mut body = Vec::new();
        loop {
            let is_logged = self.check.is_some();
            body.extend(self.comments().into_iter().filter(|_| is_logged));
            if matches!(self.at.peek(), None | Some('}'))
                || CLOSERS.contains(&self.keyword().as_str())
                || self.is_at_next_section()
            {
                return body;
            }
            body.extend(self.or_skip(Self::statement).flatten());
        }
    }

    fn unclosed(&mut self, place: Span, message: &str) -> Problem {
        self.file.is_unfinished |= self.at.peek().is_none();
        Problem::error("structure", place, message)
    }

    /// There is none for a line that belongs to its section as a whole.
    fn statement(&mut self) -> Parsed<Option<Statement>> {
        let start = self.at.here();
        if variable_length(self.at.rest()).is_some() {
            let action = self.assignment()?;
            return Ok(Some(Statement { place: self.at.since(start), action }));
        }
        let Some(command) = commands::find(self.at.peek_name()) else {
            let action = Action::Run(self.invocation()?);
            return Ok(Some(Statement { place: self.at.since(start), action }));
        };
        self.at.name();
        let name_place = self.at.since(start);
        let action = match command.name() {
            "TEST" => return self.nested(|parser| parser.test(start)),
            "START" => return self.nested(|parser| parser.repetition(name_place)),
            "RUN" if self.at.peek() == Some('{') => Action::Run(self.braced_invocation()?),
            "RUN" => Action::Run(self.invocation()?),
            "RETURN" => Action::Return((!self.at.is_at_end()).then(|| self.rest()).transpose()?),
            _ if command.run.is_some() => self.command(command)?,
            name if command.example.is_empty() => {
                let message = format!("{name} is unsupported: the bus has no databases of names");
                self.file.problems.push(Problem::warning(UNSUPPORTED, name_place, message));
                self.at.skip_statement();
                return Ok(None);
            }
            name => return self.lifted_line(name, name_place).map(|()| None),
        };
        Ok(Some(Statement { place: self.at.since(start), action }))
    }

    /// An expression that has the rest of the statement to itself.
    fn rest(&mut self) -> Parsed<Expression> {
        self.expression(true, true)
    }

    fn test(&mut self, start: Span) -> Parsed<Option<Statement>> {
        let condition = self.or_skip(Self::rest).unwrap_or(Expression::Number(0.0));
        let (place, then) = (self.at.since(start), self.block());
        let mut otherwise = Vec::new();
        if self.keyword() == "ELSE" {
            self.or_skip(|parser| Ok(parser.at.name()));
            otherwise = self.block();
        }
        if self.keyword() != "TSET" {
            return Err(self.unclosed(place, "this TEST has no TSET"));
        }
        self.at.name();
        Ok(Some(Statement { place, action: Action::Test { condition, then, otherwise } }))
    }

    fn repetition(&mut self, place: Span) -> Parsed<Option<Statement>> {
        self.or_skip(|_| Ok(()));
        let body = self.block();
        let (start, closer) = (self.at.here(), self.keyword());
        if !["LOOP", "LOOP_IF"].contains(&closer.as_str()) {
            return Err(self.unclosed(place, "this START has no LOOP or LOOP_IF"));
        }
        self.at.name();
        let (bound, is_counted) = (self.rest()?, closer == "LOOP");
        let action = Action::Loop { body, end: self.at.since(start), is_counted, bound };
        Ok(Some(Statement { place, action }))
    }

    fn variable(&mut self) -> Parsed<Variable> {
        let (start, length) = (self.at.here(), variable_length(self.at.rest()));
        let length =
            length.ok_or_else(|| self.at.error("expected a variable, such as %n or $text"))?;
        Ok(Variable { name: self.at.take(length).into(), place: self.at.since(start) })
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
            if target.kind() == Type::Number && self.at.eat(symbol) {
                return Ok(Action::Assign(target, change(operator, Expression::Number(1.0))));
            }
        }
        let mut has_blanks = !self.at.blanks().is_empty();
        let shortcut = SHORTCUTS.into_iter().find(|(symbol, _)| self.at.eat(symbol));
        if shortcut.is_none() && !self.at.eat("=") {
            return Err(self.at.error(format!("expected = after {}", quoted(&target.name))));
        }
        has_blanks |= !self.at.blanks().is_empty();
        let value = match shortcut {
            Some((_, operator)) => change(operator, self.rest()?),
            None if self.is_at_filter() => self.filtered(own, true)?,
            None => self.rest()?,
        };
        if has_blanks {
            let message = "wmCommand itself allows no blanks in an assignment";
            self.file.problems.push(Problem::warning(
                "blanks",
                self.at.since(target.place),
                message,
            ));
        }
        Ok(Action::Assign(target, value))
    }

    fn command(&mut self, command: &'static Command) -> Parsed<Action> {
        let mut ahead = self.at;
        ahead.blanks();
        let switch = ahead.name().to_lowercase();
        let traces =
            command.name() == "ECHO" && ["on", "off"].contains(&&*switch) && ahead.is_at_end();
        self.file.sets_pace |= traces || command.name() == "INTERVAL";
        if traces {
            self.at = ahead;
            return Ok(Action::Command(&TRACE, vec![Expression::Text(switch)]));
        }
        let usage = || format!("it is written {}", command.usage);
        let (is_alone, mut given) = (command.parameters().count() == 1, Vec::new());
        for (parameter, is_optional) in command.parameters() {
            match self.at.is_at_end() {
                true if is_optional => break,
                true => return Err(self.at.error("something is missing here").help(usage())),
                false if self.at.blanks().is_empty() => {
                    return Err(self.at.error("expected a blank before this").help(usage()));
                }
                false => {}
            }
            let read = match parameter {
                Parameter::Term => self.expression(is_alone, true),
                Parameter::Word => self.words(false),
                Parameter::Words => self.words(true),
                Parameter::Variable => self.variable().map(Expression::Variable),
            };
            given.push(read.map_err(|problem| problem.help(usage()))?);
        }
        match self.at.is_at_end() || self.at.rest().trim_start().starts_with("//") {
            true => Ok(Action::Command(command, given)),
            false => Err(self.at.error("this is more than the command takes").help(usage())),
        }
    }

    fn invocation(&mut self) -> Parsed<Invocation> {
        self.at.blanks();
        let start = self.at.here();
        let script = self.at.quoted().unwrap_or_else(|| self.at.name()).to_owned();
        if script.is_empty() {
            let help =
                self.at.rest().starts_with("//").then(|| "comments begin with --".to_owned());
            return Err(self.at.error("expected a command, or the name of a script").help(help));
        }
        let place = self.at.since(start);
        let arguments = self.arguments().map_err(|problem| {
            let hint = crate::text::did_you_mean(&script, commands::all().flat_map(Command::names));
            let message =
                format!("{} is no command, and a script takes name=value", quoted(&script));
            match problem.code {
                "arguments" => Problem::error("unknown-command", place, message).help(hint),
                _ => problem,
            }
        })?;
        Ok(Invocation { script, place, arguments })
    }

    fn braced_invocation(&mut self) -> Parsed<Invocation> {
        self.at.eat("{");
        let invocation = self.nested(Self::invocation)?;
        self.at.blanks();
        self.at.eat("}").then_some(invocation).ok_or_else(|| self.at.error("expected } here"))
    }

    /// Without a sign, a name takes that of its value's type.
    fn arguments(&mut self) -> Parsed<Vec<(Variable, Expression)>> {
        let mut arguments = Vec::new();
        loop {
            self.at.take_while(|c| c == ',' || c.is_whitespace() && c != '\n');
            if self.at.is_at_end() {
                return Ok(arguments);
            }
            let (before, start) = (self.at, self.at.here());
            let name = self.at.take_while(|c| c == '%' || c == '$' || cursor::is_name_char(c));
            let place = self.at.since(start);
            if name.is_empty() || !self.at.eat("=") {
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
                    return Err(Problem::error("type", place, message));
                }
            };
            let variable = Variable { name: format!("{sign}{name}"), place };
            if variable.is_global() {
                return Err(Problem::error("syntax", place, "a global cannot be an argument"));
            }
            arguments.push((variable, value));
        }
    }
}
