//! The command table, and the commands for the console, time and files.

mod bus;
pub mod filters;
pub mod maths;

use std::collections::HashMap;
use std::sync::LazyLock;
use std::time::Duration;

use super::WmCommand;
use super::state::{State, Tracing};
use super::value::{Arguments, format_number};
use crate::format::{
    Effect, Fault, FaultKind, FileAction, FileLineAction, PathKind, Reply, Request, ScriptPath,
};
use crate::lang::editing::Editing;
use crate::text::{did_you_mean, quoted};
use crate::vm::{Context, Flow};

type Run = fn(&mut Context, &Arguments) -> Result<Flow, Fault>;

/// One row of the command table.
pub struct Command {
    /// The name and the parameters. Each parameter's spelling selects its [`Parameter`] kind.
    pub usage: &'static str,
    pub summary: &'static str,
    pub example: &'static str,
    /// The command's code. Keywords, which the parser handles, and unsupported commands have none.
    pub run: Option<Run>,
}

/// How the parser reads one argument of a command.
#[derive(Clone, Copy, PartialEq)]
pub enum Parameter {
    Term,
    /// A bare word, with variables replaced.
    Word,
    /// The rest of the statement, as bare words.
    Words,
    Variable,
}

const fn command(
    usage: &'static str,
    summary: &'static str,
    example: &'static str,
    run: Run,
) -> Command {
    Command { usage, summary, example, run: Some(run) }
}

const fn keyword(usage: &'static str, summary: &'static str, example: &'static str) -> Command {
    Command { usage, summary, example, run: None }
}

/// All commands, under the headings of the reference page.
pub const GROUPS: [(&str, &[Command]); 5] = [
    ("Output", OUTPUT),
    ("Flow", FLOW),
    ("Files", FILES),
    ("Bus", bus::COMMANDS),
    ("Tests", TESTS),
];

/// The command behind `ECHO on` and `ECHO off`.
pub const TRACE: Command = command("ECHO switch", "", "", |context, arguments| {
    tracing(context, arguments).echoes = is_on(context, arguments)?;
    Ok(Flow::Next)
});

const OUTPUT: &[Command] = &[
    command(
        "ECHO [words...]",
        "Print to the console, with variables replaced. ECHO on shows each command as it runs, until ECHO off.",
        "%n=2;ECHO take %n",
        |context, arguments| {
            emit([Effect::Echo { text: arguments.text(context, 0)?.to_string() }], context)
        },
    ),
    command("LOG [words...]", "Print to the log.", "LOG 'all is well'", |context, arguments| {
        emit([Effect::Print { text: arguments.text(context, 0)?.to_string() }], context)
    }),
    command("CLL", "Clear the log panel.", "CLL", |context, _| emit([Effect::ClearLog], context)),
    command("CLC", "Clear the console.", "CLC", |context, _| emit([Effect::ClearConsole], context)),
    command("CLS", "Clear both.", "CLS", |context, _| {
        emit([Effect::ClearConsole, Effect::ClearLog], context)
    }),
    command(
        "SCROLL on|off",
        "Let the log panel follow its newest line, or hold it.",
        "SCROLL off",
        |context, arguments| emit([Effect::FollowLog { on: is_on(context, arguments)? }], context),
    ),
    command("HELP [words...]", "List the commands in the log, or explain one.", "HELP IW", help),
];

const FLOW: &[Command] = &[
    command("SLEEP ms", "Wait.", "SLEEP 250", |context, arguments| {
        Ok(sleep(duration(arguments.count(context, 0, "a wait")?)))
    }),
    command(
        "INTERVAL ms",
        "Wait before each later command.",
        "INTERVAL 100",
        |context, arguments| {
            tracing(context, arguments).interval = duration(arguments.count(context, 0, "a wait")?);
            Ok(Flow::Next)
        },
    ),
    keyword("TEST condition", "Run what follows only if it holds.", "TEST 2>1;ECHO yes;TSET"),
    keyword("ELSE", "Run what follows if it does not.", "TEST 2<1;ECHO yes;ELSE;ECHO no;TSET"),
    keyword("TSET", "End a TEST.", "TEST 'a'=='a';ECHO same;TSET"),
    keyword("START", "Begin a loop, which runs at least once.", "START;ECHO again;LOOP 3"),
    keyword("LOOP passes", "End a loop that runs so many times.", "START;ECHO again;LOOP 3"),
    keyword(
        "LOOP_IF condition",
        "End a loop that goes on while it holds.",
        "%n=0;START;%n++;LOOP_IF %n<3",
    ),
    keyword(
        "RUN script [name=value...]",
        "Call a script of this file, as its name alone does. RUN{script} gives what it returns.",
        "RUN Greet who='all'\n--[Greet]\nECHO hello $who",
    ),
    keyword("RETURN [value]", "End a script or a lambda.", "%n={RETURN 6*7}"),
];

const FILES: &[Command] = &[
    command(
        "READ file line variable",
        "Read a line, counting from 0. Past the end it is empty.",
        "WRITE notes.txt 'one';READ notes.txt 0 $first",
        |context, arguments| {
            let (number, store) =
                (arguments.count(context, 1, "a line")? as u64, arguments.store());
            Ok(lines(context, arguments, FileLineAction::Read(number))?.then(
                move |context, reply| {
                    let Reply::Text(line) = reply else { return Err(reply.unexpected()) };
                    store(context, &line);
                    Ok(Flow::Next)
                },
            ))
        },
    ),
    command(
        "WRITE file words...",
        "Add a line.",
        "WRITE notes.txt 'one more'",
        |context, arguments| {
            lines(
                context,
                arguments,
                FileLineAction::Append(arguments.text(context, 1)?.as_str().into()),
            )
        },
    ),
    command(
        "COUNT file variable",
        "Count the lines.",
        "WRITE notes.txt 'one';COUNT notes.txt %lines",
        |context, arguments| {
            let store = arguments.store();
            Ok(lines(context, arguments, FileLineAction::Count)?.then(move |context, reply| {
                store(context, &format_number(reply.numbers::<1>()?[0]));
                Ok(Flow::Next)
            }))
        },
    ),
    command(
        "DELETE file",
        "Remove a file. If there is none, that is a warning.",
        "WRITE notes.txt 'one';DELETE notes.txt",
        delete,
    ),
];

const TESTS: &[Command] = &[
    keyword(
        "SECTION [[name]] [name=value...]",
        "Begin a section, which is judged on its own.",
        "SECTION [lamp] slot=20\nREQUIRE 1 7 %slot 'on'\nIW 7 'on' %slot",
    ),
    keyword(
        "EXTEND [name] [name=value...]",
        "Run an earlier section again, with more lines or other arguments.",
        "SECTION [lamp] slot=20\nIW 7 'on' %slot\nEXTEND [lamp] slot=21\nREQUIRE 1 7 21",
    ),
    keyword(
        "PRECONDITION",
        "Have the operator confirm the text that follows.",
        "PRECONDITION\nThe guard is closed.",
    ),
    keyword(
        "LAUNCH [[name]]",
        "Start the program on each line that follows, unless it runs already, and give it {seconds}, or 5, to settle.",
        "LAUNCH [helpers]\n./logger --quiet {2}",
    ),
    keyword(
        "TIMEOUT ms",
        "How long after its script a section is judged; 1000 unless told.",
        "SECTION\nTIMEOUT 50",
    ),
    keyword("EXIT", "If this section fails, skip the rest of its test case.", "SECTION\nEXIT"),
    keyword(
        "REQUIRE order device range [values...]",
        "A revertive with any of the values must come, and not before one of a lower order.",
        "SECTION\nREQUIRE 1 7 2-5,9 {RETURN %value>3}\nIW 7 4 9",
    ),
    keyword(
        "EXCLUDE device range [values...]",
        "No such revertive may come.",
        "SECTION\nEXCLUDE 7 21-24 'fault'",
    ),
    keyword(
        "OPTIONAL device range",
        "Report such revertives without judging them.",
        "SECTION\nOPTIONAL 7 1-10",
    ),
    keyword(
        "MANUAL words...",
        "After the script, have the operator answer pass or fail.",
        "SECTION\nMANUAL Is the lamp lit?",
    ),
];

pub fn all() -> impl Iterator<Item = &'static Command> {
    GROUPS.iter().flat_map(|(_, commands)| *commands)
}

pub fn find(name: &str) -> Option<&'static Command> {
    static BY_NAME: LazyLock<HashMap<&str, &Command>> = LazyLock::new(|| {
        all().flat_map(|command| command.names().map(move |name| (name, command))).collect()
    });
    BY_NAME.get(&*name.to_ascii_uppercase()).copied()
}

impl Command {
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.usage.split(' ').take(1).flat_map(|names| names.split('|'))
    }

    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or_default()
    }

    /// The kind of each parameter, and whether it may be left out.
    pub fn parameters(&self) -> impl Iterator<Item = (Parameter, bool)> + use<> {
        self.usage.split(' ').skip(1).map(|word| {
            let parameter = match word.trim_matches(['[', ']']) {
                "words..." => Parameter::Words,
                "file" | "on|off" => Parameter::Word,
                "variable" => Parameter::Variable,
                _ => Parameter::Term,
            };
            (parameter, word.starts_with('['))
        })
    }
}

fn emit<const N: usize>(effects: [Effect; N], context: &mut Context) -> Result<Flow, Fault> {
    effects.into_iter().for_each(|effect| context.emit(effect));
    Ok(Flow::Next)
}

pub fn duration(time_ms: f64) -> Duration {
    Duration::from_nanos((time_ms * 1e6).round() as u64)
}

/// Waits for `duration` from the present, however long the script has been calculating.
pub fn sleep(duration: Duration) -> Flow {
    Flow::READ_CLOCK.then(move |_, _| Ok(Flow::Sleep(duration, None)))
}

fn tracing<'a>(context: &'a mut Context, arguments: &Arguments) -> &'a mut Tracing {
    context.workspace.state::<State>().tracing(arguments.is_typed)
}

fn is_on(context: &Context, arguments: &Arguments) -> Result<bool, Fault> {
    match arguments.text(context, 0)?.to_lowercase().as_str() {
        "on" => Ok(true),
        "off" => Ok(false),
        other => Err(Fault::bad_value(format!("this takes on or off, not {}", quoted(other)))),
    }
}

fn help(context: &mut Context, arguments: &Arguments) -> Result<Flow, Fault> {
    let (topic, mut pages) = (arguments.text(context, 0)?, WmCommand.commands());
    let hint = did_you_mean(&topic, pages.iter().map(|page| page.name));
    let name = find(&topic).map_or(topic.trim_end_matches("()"), |command| command.name());
    pages.retain(|page| {
        page.name.trim_end_matches("()").eq_ignore_ascii_case(name)
            || topic.is_empty() && page.example.is_some()
    });
    if pages.is_empty() {
        return Err(Fault::bad_value(format!("there is no command {}", quoted(&topic))).help(hint));
    }
    for page in pages {
        context.emit(Effect::Print { text: format!("{}: {}", page.usage, page.summary) });
    }
    Ok(Flow::Next)
}

fn path(context: &Context, arguments: &Arguments) -> Result<ScriptPath, Fault> {
    let written = arguments.text(context, 0)?.to_string();
    if written.is_empty() {
        return Err(Fault::bad_value("the name of the file is empty"));
    }
    Ok(ScriptPath { base: String::new(), written })
}

fn lines(context: &Context, arguments: &Arguments, action: FileLineAction) -> Result<Flow, Fault> {
    Ok(Flow::request(Request::Lines { path: path(context, arguments)?, action }))
}

fn delete(context: &mut Context, arguments: &Arguments) -> Result<Flow, Fault> {
    let path = path(context, arguments)?;
    let look = Request::File { path: path.clone(), action: FileAction::Inspect };
    Ok(Flow::request(look).then(move |context, reply| {
        if reply != Reply::PathKind(PathKind::Nothing) {
            return Ok(Flow::request(Request::File {
                path: path.clone(),
                action: FileAction::Remove,
            }));
        }
        context
            .warn(Fault::new(FaultKind::File, format!("there is no {} to delete", path.written)));
        Ok(Flow::Next)
    }))
}
