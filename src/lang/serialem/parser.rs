//! Tells what each line of a script is, and how its blocks and functions fit together.
//!
//! ```text
//! line = label ":"  |  name ("=" | ":=") value  |  name ("@=" | ":@=") text  |  command word*
//! ```

use std::collections::HashMap;
use std::sync::Arc;

use super::commands::{self, Action, Keyword, Known};
use super::lexer::{Line, MOST_WORDS};
use super::{expression, number, scope};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::text::{count, quoted};

pub const DEEPEST_NESTING: usize = 40;
const MOST_LABELS: usize = 100;

#[derive(Clone, Copy)]
pub enum Kind {
    Label,
    Assignment {
        persistent: bool,
        is_text: bool,
    },
    Keyword(Keyword),
    Command(&'static Known),
    /// Its command word is a variable.
    Computed,
    Invalid,
}

pub struct Statement {
    pub line: Arc<Line>,
    pub kind: Kind,
    /// The statement that opens each section around it, outermost first.
    pub within: Vec<usize>,
    /// For one that opens a section, the statement that ends it. For `EndLoop`, `Break` and
    /// `Continue`, their loop. For `SkipTo`, its label.
    pub partner: usize,
}

impl Statement {
    pub fn keyword(&self) -> Option<Keyword> {
        if let Kind::Keyword(keyword) = self.kind { Some(keyword) } else { None }
    }
}

/// A function, or the statements before the first one.
#[derive(Default)]
pub struct Routine {
    pub name: Option<String>,
    pub statements: std::ops::Range<usize>,
    pub numbers: usize,
    /// One for each number, and then one for the text if it takes that.
    pub parameters: Vec<String>,
    pub problems: Vec<Problem>,
}

pub struct Parsed {
    pub statements: Vec<Statement>,
    /// The first is the script itself.
    pub routines: Vec<Routine>,
    /// The index of the first routine with each name.
    pub functions: HashMap<String, usize>,
}

pub fn parse(lines: &[Line]) -> Parsed {
    let mut parser = Parser {
        parsed: Parsed {
            statements: Vec::new(),
            routines: vec![Routine::default()],
            functions: HashMap::new(),
        },
        open: Vec::new(),
        is_in_routine: true,
    };
    lines.iter().for_each(|line| parser.add(line));
    parser.end_routine(false);
    parser.parsed
}

pub fn classify(line: &Line) -> Kind {
    let first = line.word(0);
    match line.word(1) {
        _ if first.ends_with(':') && !first.starts_with('$') => Kind::Label,
        sign @ ("=" | ":=" | "@=" | ":@=") => {
            Kind::Assignment { persistent: sign.starts_with(':'), is_text: sign.contains('@') }
        }
        _ if first.contains('$') => Kind::Computed,
        _ => match commands::find(first) {
            Some(Known { action: Some(Action::Keyword(keyword)), .. }) => Kind::Keyword(*keyword),
            Some(known) => Kind::Command(known),
            None => Kind::Invalid,
        },
    }
}

/// What is wrong with a line whatever surrounds it.
fn check_line(line: &Line, kind: Kind) -> Result<(), Problem> {
    let (first, arguments) = (line.word(0), line.words().len() - 1);
    let syntax = |message: String| Problem::error("syntax", line.whole(), message);
    let check_parentheses = |words: Vec<&str>| {
        let glued = words.iter().any(|word| {
            word.split_once('(').is_some_and(|(name, _)| expression::is_function(name))
        });
        let help = glued.then(|| "put a blank between a function and its `(`".to_owned());
        expression::items(words).map(drop).map_err(|why| syntax(why).help(help))
    };
    if arguments >= MOST_WORDS && !matches!(kind, Kind::Assignment { is_text: true, .. }) {
        return Err(syntax(format!("a line has at most {MOST_WORDS} words")));
    }
    match kind {
        Kind::Label if arguments > 0 => Err(syntax("a label stands alone on its line".into())),
        Kind::Assignment { .. } if commands::is_reserved(first) => Err(syntax(format!(
            "{} is a word of the language, and cannot be a variable",
            quoted(first)
        ))),
        Kind::Assignment { is_text: false, .. } => {
            match scope::between_braces(line.words().skip(2)).map_err(syntax)? {
                Some(inside) if inside.is_empty() => {
                    Err(syntax("there is nothing between the braces".into())
                        .help("`NewArray name 0 0` makes an empty array".to_owned()))
                }
                inside => {
                    check_parentheses(inside.unwrap_or_else(|| line.words().skip(2).collect()))
                }
            }
        }
        Kind::Invalid => {
            let glued = line
                .text
                .contains('=')
                .then(|| "an assignment needs a blank on each side of `=`".to_owned());
            Err(Problem::error(
                "unknown-command",
                line.place(0),
                format!("unknown command {}", quoted(first)),
            )
            .help(commands::suggest(first))
            .help(glued))
        }
        Kind::Keyword(Keyword::Else) if arguments > 0 => {
            Err(syntax("nothing may follow Else".into()).help("ElseIf is one word".to_owned()))
        }
        Kind::Keyword(_) | Kind::Command(_) => {
            let Some(known) = commands::find(first) else { return Ok(()) };
            if arguments < known.least_words {
                let message = format!(
                    "{} needs at least {} after it",
                    known.name,
                    count(known.least_words, "word")
                );
                return Err(Problem::error("arguments", line.whole(), message).help(known.usage()));
            }
            if known.calculates || matches!(kind, Kind::Keyword(Keyword::If | Keyword::ElseIf)) {
                check_parentheses(line.words().skip(1).collect())?;
            }
            if let Kind::Keyword(Keyword::Require) = kind
                && let Some(why) = line.words().skip(1).find_map(commands::unmet)
            {
                return Err(Problem::error("require", line.whole(), why));
            }
            match known.lack(line) {
                Some(why) => Err(Problem::warning(UNSUPPORTED, line.place(0), why)),
                None => Ok(()),
            }
        }
        _ => Ok(()),
    }
}

struct Parser {
    parsed: Parsed,
    /// The statement that opens each section that has yet to end.
    open: Vec<usize>,
    /// False between functions.
    is_in_routine: bool,
}

impl Parser {
    fn routine(&mut self) -> &mut Routine {
        self.parsed.routines.last_mut().expect("there is always the script itself")
    }

    fn complain(&mut self, at: usize, message: impl Into<String>) {
        let place = self.parsed.statements[at].line.whole();
        self.routine().problems.push(Problem::error("structure", place, message));
    }

    fn keyword(&self, at: usize) -> Option<Keyword> {
        self.parsed.statements[at].keyword()
    }

    fn add(&mut self, line: &Line) {
        use Keyword::*;
        let (kind, at) = (classify(line), self.parsed.statements.len());
        match kind {
            Kind::Keyword(Function) => self.begin_function(line),
            Kind::Keyword(Name) => {}
            _ if !self.is_in_routine => {
                let problem = Problem::warning("unreachable", line.whole(), "this line never runs")
                    .help(
                        "a script ends at its first Function, so move the line above that"
                            .to_owned(),
                    );
                return self.parsed.routines[0].problems.push(problem);
            }
            _ => {}
        }
        self.routine().problems.extend(check_line(line, kind).err());
        let statement =
            Statement { line: line.clone().into(), kind, within: self.open.clone(), partner: at };
        self.parsed.statements.push(statement);
        match self.keyword(at) {
            Some(If | Loop | DoLoop | Try) if self.open.len() == DEEPEST_NESTING => {
                self.complain(at, format!("blocks are nested more than {DEEPEST_NESTING} deep"))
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
                    Some(&innermost) => self.parsed.statements[at].partner = innermost,
                    None => self.complain(at, format!("{} is not inside a loop", line.word(0))),
                }
            }
            Some(EndFunction) if self.routine().name.is_none() => {
                self.complain(at, "there is no Function for this to end")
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
            let word = self.parsed.statements[at].line.word(0).to_owned();
            self.complain(at, format!("there is no open {wanted} for this {word}"));
            return false;
        };
        self.leave_unclosed(depth + 1);
        let opener = self.open.remove(depth);
        let statements = &mut self.parsed.statements;
        (statements[opener].partner, statements[at].partner) = (at, opener);
        statements[at].within.clone_from(&self.open);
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
            let word = self.parsed.statements[open].line.word(0).to_owned();
            self.complain(open, format!("this {word} has no {missing}"));
        }
    }

    fn begin_function(&mut self, line: &Line) {
        self.end_routine(false);
        let (name, at) = (line.word(1), self.parsed.statements.len());
        let numbers = number::leading_integer(line.word(2)).clamp(0, MOST_WORDS as i32) as usize;
        let takes_text = number::leading_integer(line.word(3)) != 0;
        let parameter = |nth: usize| match line.word(nth + 4) {
            "" => format!("argVal{}", nth + 1),
            name => name.to_owned(),
        };
        let parameters = (0..numbers + usize::from(takes_text)).map(parameter).collect();
        let mut problems = Vec::new();
        let index = self.parsed.routines.len();
        if *self.parsed.functions.entry(name.to_owned()).or_insert(index) != index {
            let message = format!("this script has a function {} already", quoted(name));
            problems.push(Problem::warning("structure", line.place(1), message));
        }
        if [2, 3]
            .iter()
            .any(|&nth| !line.word(nth).is_empty() && number::parse(line.word(nth)).is_none())
        {
            let problem = Problem::warning("arguments", line.whole(), "these names are ignored");
            problems
                .push(problem.help("two numbers come first, as in `Function F 1 0 x`".to_owned()));
        }
        let name = Some(name.to_owned());
        self.parsed.routines.push(Routine {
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
        self.routine().statements.end = self.parsed.statements.len();
        let own = self.routine().statements.clone();
        if !is_explicit && self.routine().name.is_some() {
            self.complain(own.start, "this Function has no EndFunction");
        }
        let labels: Vec<usize> = own
            .clone()
            .filter(|&at| matches!(self.parsed.statements[at].kind, Kind::Label))
            .collect();
        if let Some(&surplus) = labels.get(MOST_LABELS) {
            return self.complain(surplus, format!("a script has at most {MOST_LABELS} labels"));
        }
        for at in own {
            if self.keyword(at) == Some(Keyword::SkipTo) {
                match self.find_label(at, &labels) {
                    Ok(label) => self.parsed.statements[at].partner = label,
                    Err(message) => self.complain(at, message),
                }
            }
        }
    }

    fn find_label(&self, skip: usize, labels: &[usize]) -> Result<usize, String> {
        let statements = &self.parsed.statements;
        let name = statements[skip].line.word(1);
        let is_it =
            |&&at: &&usize| statements[at].line.word(0).eq_ignore_ascii_case(&format!("{name}:"));
        match labels.iter().filter(is_it).find(|&&at| at > skip) {
            Some(&label) if statements[skip].within.starts_with(&statements[label].within) => {
                Ok(label)
            }
            Some(_) => Err(format!("the label {} is inside another block", quoted(name))),
            None if labels.iter().any(|at| is_it(&at)) => Err("SkipTo can only go forward".into()),
            None => Err(format!("there is no label {}", quoted(name))),
        }
    }
}
