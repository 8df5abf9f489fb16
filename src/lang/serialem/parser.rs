//! Classifies each line of a script, and matches up its blocks and functions.
//!
//! ```text
//! line = label ":"  |  name ("=" | ":=") value  |  name ("@=" | ":@=") text  |  command word*
//! ```

use std::collections::HashMap;

use super::ast::{Routine, Statement, StatementKind, SyntaxTree};
use super::commands::{self, Action, CatalogueEntry, Keyword};
use super::lexer::{self, Line, MOST_WORDS};
use super::{expression, number, operators};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::text::{count, quoted};

pub const DEEPEST_NESTING: usize = 40;
const MOST_LABELS: usize = 100;

pub fn parse(lines: &[Line]) -> SyntaxTree {
    let mut parser = Parser {
        tree: SyntaxTree {
            statements: Vec::new(),
            routines: vec![Routine::default()],
            functions: HashMap::new(),
        },
        open: Vec::new(),
        is_in_routine: true,
    };
    lines.iter().for_each(|line| parser.add(line));
    parser.end_routine(false);
    parser.tree
}

pub fn classify(line: &Line) -> StatementKind {
    let first = line.word(0);
    match line.word(1) {
        _ if first.ends_with(':') && !first.starts_with('$') => StatementKind::Label,
        sign @ ("=" | ":=" | "@=" | ":@=") => StatementKind::Assignment {
            persistent: sign.starts_with(':'),
            is_text: sign.contains('@'),
        },
        _ if first.contains('$') => StatementKind::Computed,
        _ => match commands::find(first) {
            Some(CatalogueEntry { action: Some(Action::Keyword(keyword)), .. }) => {
                StatementKind::Keyword(*keyword)
            }
            Some(entry) => StatementKind::Command(entry),
            None => StatementKind::Invalid,
        },
    }
}

/// Finds what is wrong with a line, whatever surrounds it.
fn check_line(line: &Line, kind: StatementKind) -> Result<(), Problem> {
    let (first, arguments) = (line.word(0), line.words().len() - 1);
    let syntax = |message: String| Problem::error("syntax", line.code_span(), message);
    let check_parentheses = |words: Vec<&str>| {
        let glued = words
            .iter()
            .any(|word| word.split_once('(').is_some_and(|(name, _)| operators::is_function(name)));
        let help = glued.then(|| "put a blank between a function and its `(`".to_owned());
        expression::items(words).map(drop).map_err(|why| syntax(why).help(help))
    };
    if arguments >= MOST_WORDS && !matches!(kind, StatementKind::Assignment { is_text: true, .. }) {
        return Err(syntax(format!("a line has at most {MOST_WORDS} words")));
    }
    match kind {
        StatementKind::Label if arguments > 0 => {
            Err(syntax("a label stands alone on its line".into()))
        }
        StatementKind::Assignment { .. } if commands::is_reserved(first) => Err(syntax(format!(
            "{} is a word of the language, and cannot be a variable",
            quoted(first)
        ))),
        StatementKind::Assignment { is_text: false, .. } => {
            match lexer::between_braces(line.words().skip(2)).map_err(syntax)? {
                Some(inside) if inside.is_empty() => {
                    Err(syntax("there is nothing between the braces".into())
                        .help("`NewArray name 0 0` makes an empty array".to_owned()))
                }
                inside => {
                    check_parentheses(inside.unwrap_or_else(|| line.words().skip(2).collect()))
                }
            }
        }
        StatementKind::Invalid => {
            let glued = line
                .text
                .contains('=')
                .then(|| "an assignment needs a blank on each side of `=`".to_owned());
            Err(Problem::error(
                "unknown-command",
                line.word_span(0),
                format!("unknown command {}", quoted(first)),
            )
            .help(commands::suggest(first))
            .help(glued))
        }
        StatementKind::Keyword(Keyword::Else) if arguments > 0 => {
            Err(syntax("nothing may follow Else".into()).help("ElseIf is one word".to_owned()))
        }
        StatementKind::Keyword(_) | StatementKind::Command(_) => {
            let Some(entry) = commands::find(first) else { return Ok(()) };
            if arguments < entry.least_arguments {
                let message = format!(
                    "{} needs at least {} after it",
                    entry.name,
                    count(entry.least_arguments, "word")
                );
                return Err(
                    Problem::error("arguments", line.code_span(), message).help(entry.usage())
                );
            }
            if entry.evaluates_arithmetic
                || matches!(kind, StatementKind::Keyword(Keyword::If | Keyword::ElseIf))
            {
                check_parentheses(line.words().skip(1).collect())?;
            }
            if let StatementKind::Keyword(Keyword::Require) = kind
                && let Some(why) = line.words().skip(1).find_map(commands::unmet_requirement)
            {
                return Err(Problem::error("require", line.code_span(), why));
            }
            match entry.unsupported_reason(line) {
                Some(why) => Err(Problem::warning(UNSUPPORTED, line.word_span(0), why)),
                None => Ok(()),
            }
        }
        _ => Ok(()),
    }
}

struct Parser {
    tree: SyntaxTree,
    /// The statement that opens each section that has yet to end.
    open: Vec<usize>,
    /// This is false between the end of one function and the start of the next.
    is_in_routine: bool,
}

impl Parser {
    fn routine(&mut self) -> &mut Routine {
        self.tree.routines.last_mut().expect("there is always the script itself")
    }

    fn report(&mut self, at: usize, message: impl Into<String>) {
        let place = self.tree.statements[at].line.code_span();
        self.routine().problems.push(Problem::error("structure", place, message));
    }

    fn keyword(&self, at: usize) -> Option<Keyword> {
        self.tree.statements[at].keyword()
    }

    fn add(&mut self, line: &Line) {
        use Keyword::*;
        let (kind, at) = (classify(line), self.tree.statements.len());
        match kind {
            StatementKind::Keyword(Function) => self.begin_function(line),
            StatementKind::Keyword(Name) => {}
            _ if !self.is_in_routine => {
                let problem =
                    Problem::warning("unreachable", line.code_span(), "this line never runs").help(
                        "a script ends at its first Function, so move the line above that"
                            .to_owned(),
                    );
                return self.tree.routines[0].problems.push(problem);
            }
            _ => {}
        }
        self.routine().problems.extend(check_line(line, kind).err());
        let statement = Statement {
            line: line.clone().into(),
            kind,
            enclosing: self.open.clone(),
            matching: at,
        };
        self.tree.statements.push(statement);
        match self.keyword(at) {
            Some(If | Loop | DoLoop | Try) if self.open.len() == DEEPEST_NESTING => {
                self.report(at, format!("blocks are nested more than {DEEPEST_NESTING} deep"))
            }
            Some(If | Loop | DoLoop | Try) => self.open.push(at),
            Some(ElseIf | Else) if self.close(at, &[If, ElseIf], "If") => self.open.push(at),
            Some(Catch) if self.close(at, &[Try], "Try") => self.open.push(at),
            Some(Endif) => _ = self.close(at, &[If, ElseIf, Else], "If"),
            Some(EndLoop) => _ = self.close(at, &[Loop, DoLoop], "Loop"),
            Some(EndTry) => _ = self.close(at, &[Catch], "Catch"),
            Some(Break | Continue) => {
                match self
                    .open
                    .iter()
                    .rfind(|&&open| matches!(self.keyword(open), Some(Loop | DoLoop)))
                {
                    Some(&innermost) => self.tree.statements[at].matching = innermost,
                    None => self.report(at, format!("{} is not inside a loop", line.word(0))),
                }
            }
            Some(EndFunction) if self.routine().name.is_none() => {
                self.report(at, "there is no Function for this to end")
            }
            Some(EndFunction) => self.end_routine(true),
            _ => {}
        }
    }

    /// Ends the innermost section at statement `at`, if one of `openers` began it.
    fn close(&mut self, at: usize, openers: &[Keyword], wanted: &str) -> bool {
        let fits =
            |&open: &usize| self.keyword(open).is_some_and(|keyword| openers.contains(&keyword));
        let Some(depth) = self.open.iter().rposition(fits) else {
            let word = self.tree.statements[at].line.word(0).to_owned();
            self.report(at, format!("there is no open {wanted} for this {word}"));
            return false;
        };
        self.leave_unclosed(depth + 1);
        let opener = self.open.remove(depth);
        let statements = &mut self.tree.statements;
        (statements[opener].matching, statements[at].matching) = (at, opener);
        statements[at].enclosing.clone_from(&self.open);
        true
    }

    fn leave_unclosed(&mut self, depth: usize) {
        for open in self.open.split_off(depth) {
            let missing = match self.keyword(open) {
                Some(Keyword::Loop | Keyword::DoLoop) => "EndLoop",
                Some(Keyword::Try) => "Catch",
                Some(Keyword::Catch) => "EndTry",
                _ => "Endif",
            };
            let word = self.tree.statements[open].line.word(0).to_owned();
            self.report(open, format!("this {word} has no {missing}"));
        }
    }

    fn begin_function(&mut self, line: &Line) {
        self.end_routine(false);
        let (name, at) = (line.word(1), self.tree.statements.len());
        let numbers = number::leading_integer(line.word(2)).clamp(0, MOST_WORDS as i32) as usize;
        let takes_text = number::leading_integer(line.word(3)) != 0;
        let parameter = |nth: usize| match line.word(nth + 4) {
            "" => format!("argVal{}", nth + 1),
            name => name.to_owned(),
        };
        let parameters = (0..numbers + usize::from(takes_text)).map(parameter).collect();
        let mut problems = Vec::new();
        let index = self.tree.routines.len();
        if *self.tree.functions.entry(name.to_owned()).or_insert(index) != index {
            let message = format!("this script has a function {} already", quoted(name));
            problems.push(Problem::warning("structure", line.word_span(1), message));
        }
        if [2, 3]
            .iter()
            .any(|&nth| !line.word(nth).is_empty() && number::parse(line.word(nth)).is_none())
        {
            let problem =
                Problem::warning("arguments", line.code_span(), "these names are ignored");
            problems
                .push(problem.help("two numbers come first, as in `Function F 1 0 x`".to_owned()));
        }
        let name = Some(name.to_owned());
        self.tree.routines.push(Routine {
            name,
            statements: at..at,
            numbers,
            parameters,
            problems,
        });
        self.is_in_routine = true;
    }

    fn end_routine(&mut self, is_explicit: bool) {
        if !std::mem::take(&mut self.is_in_routine) {
            return;
        }
        self.leave_unclosed(0);
        self.routine().statements.end = self.tree.statements.len();
        let own = self.routine().statements.clone();
        if !is_explicit && self.routine().name.is_some() {
            self.report(own.start, "this Function has no EndFunction");
        }
        let labels: Vec<usize> = own
            .clone()
            .filter(|&at| matches!(self.tree.statements[at].kind, StatementKind::Label))
            .collect();
        if let Some(&surplus) = labels.get(MOST_LABELS) {
            return self.report(surplus, format!("a script has at most {MOST_LABELS} labels"));
        }
        for at in own {
            if self.keyword(at) == Some(Keyword::SkipTo) {
                match self.find_label(at, &labels) {
                    Ok(label) => self.tree.statements[at].matching = label,
                    Err(message) => self.report(at, message),
                }
            }
        }
    }

    fn find_label(&self, skip: usize, labels: &[usize]) -> Result<usize, String> {
        let statements = &self.tree.statements;
        let name = statements[skip].line.word(1);
        let is_it =
            |&&at: &&usize| statements[at].line.word(0).eq_ignore_ascii_case(&format!("{name}:"));
        match labels.iter().filter(is_it).find(|&&at| at > skip) {
            Some(&label)
                if statements[skip].enclosing.starts_with(&statements[label].enclosing) =>
            {
                Ok(label)
            }
            Some(_) => Err(format!("the label {} is inside another block", quoted(name))),
            None if labels.iter().any(|at| is_it(&at)) => Err("SkipTo can only go forward".into()),
            None => Err(format!("there is no label {}", quoted(name))),
        }
    }
}
