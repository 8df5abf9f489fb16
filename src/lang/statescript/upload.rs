//! StateScript on a real ECU: a program that sends each chunk, and the handling of the ECU's
//! output.
//!
//! The variables then live in the device. rigsh's copies hold what was last set or reported.

use rigsh_hw::io::Port;
use rigsh_hw::io::ecu::Line;

use super::ast::{Action, Chunk, Expression, Statement, flatten};
use super::commands::Outcome;
use super::lexer::{Kind, Token};
use super::state::Controller;
use crate::format::{Effect, Fault, Reply, Request, Script, ScriptOrigin, Span};
use crate::lang::emit::Emitter;
use crate::vm::{Context, Flow, Program, Quad, Value, Workspace};

/// One chunk, ready to be sent.
#[derive(Clone)]
struct Upload {
    /// The lines to send, without comments or blank lines, each with its span in the script.
    lines: Vec<(Span, String)>,
    callbacks: Vec<(Port, bool)>,
    /// The variables that the chunk's top level sets, each with its value if that is a literal.
    sets: Vec<(String, Option<i32>)>,
    /// Whether the chunk may leave callbacks, loops or delayed blocks running on the ECU.
    keeps_running: bool,
    answer_shown: bool,
}

pub fn program(script: &Script, tokens: &[Token], chunks: &[Chunk]) -> Program {
    let mut emitter = Emitter::new(script.source.clone(), Span::default());
    let function = |statement: &Statement| match statement.action {
        Action::Function { number, .. } => Some(number),
        _ => None,
    };
    let functions: Vec<i32> =
        chunks.iter().flat_map(|chunk| &chunk.statements).filter_map(function).collect();
    for chunk in chunks {
        let upload = Upload::new(chunk, tokens, &functions, script.origin == ScriptOrigin::Prompt);
        let upload = std::sync::Arc::new(upload);
        emitter.begin_statement(chunk.span);
        emitter.builtin(move |context| {
            let (request, upload) = (upload.begin(context), upload.clone());
            Ok(Flow::request(request).then(move |context, reply| upload.finish(context, reply)))
        });
    }
    emitter.finish()
}

impl Upload {
    /// `functions` are the numbers that the same script defines. Any other function may do
    /// anything.
    fn new(chunk: &Chunk, tokens: &[Token], functions: &[i32], answer_shown: bool) -> Self {
        let callback = |statement: &Statement| match statement.action {
            Action::Callback { input, up, .. } => Some((input, up)),
            _ => None,
        };
        let set = |statement: &Statement| match &statement.action {
            Action::Declare(name, None) => Some((name.text.clone(), Some(0))),
            Action::Declare(name, Some(Expression::Number(value)))
            | Action::Assign(name, Expression::Number(value)) => {
                Some((name.text.clone(), Some(*value)))
            }
            Action::Declare(name, _) | Action::Assign(name, _) => Some((name.text.clone(), None)),
            _ => None,
        };
        let keeps_running = |statement: &Statement| match &statement.action {
            Action::Trigger(Expression::Number(number)) => !functions.contains(number),
            Action::Trigger(_) | Action::Callback { .. } | Action::While { .. } => true,
            _ => statement.blocks().iter().any(|block| block.delay_ms.is_some()),
        };
        Self {
            lines: lines(&tokens[chunk.tokens.clone()]),
            callbacks: chunk.statements.iter().filter_map(callback).collect(),
            sets: chunk.statements.iter().filter_map(set).collect(),
            keeps_running: flatten(&chunk.statements).into_iter().any(keeps_running),
            answer_shown,
        }
    }

    fn begin(&self, context: &mut Context) -> Request {
        context.world.armed_on_device |= self.keeps_running;
        context.workspace.state::<Controller>().stopped = false;
        // Before the answer, because what the chunk reports as it runs is newer.
        for (name, value) in &self.sets {
            mirror_variable(context.workspace, name, *value, "set");
        }
        let lines: Vec<&str> = self.lines.iter().map(|(_, text)| text.as_str()).collect();
        Request::Upload { text: lines.join("\n") + ";", callbacks: self.callbacks.clone() }
    }

    fn finish(&self, context: &mut Context, reply: Reply) -> Outcome {
        let Reply::Text(error_text) = reply else {
            context.emit(Effect::UploadAccepted { shown: self.answer_shown });
            return Ok(Flow::Next);
        };
        self.sets
            .iter()
            .for_each(|(name, _)| mirror_variable(context.workspace, name, None, "set"));
        let fault = Fault::refused(format!("the ECU did not accept this: {error_text}"));
        Err(match (self.line_meant_by(&error_text), self.lines.last()) {
            (Some(span), _) => fault.at(span),
            (None, Some((last, _))) if self.lines.len() > 1 => {
                fault.help(format!("the fault lies between here and line {}", last.line))
            }
            (None, _) => fault,
        })
    }

    /// Guesses which line an error is about. How an ECU words its errors is not known: it may quote
    /// the line, or give its number.
    fn line_meant_by(&self, error_text: &str) -> Option<Span> {
        let squeezed = |text: &str| text.split_whitespace().collect::<String>();
        let (lowercase, without_blanks) = (error_text.to_lowercase(), squeezed(error_text));
        let number = lowercase.split_once("line ").and_then(|(_, rest)| {
            rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
        });
        let numbered = number.and_then(|number| self.lines.get(number.checked_sub(1)?));
        let quoted = self.lines.iter().rev().filter(|(_, text)| {
            text.len() > "end".len() && without_blanks.contains(&squeezed(text))
        });
        numbered.or(quoted.max_by_key(|(_, text)| text.len())).map(|(span, _)| *span)
    }
}

/// Joins the tokens into lines as they were written, with at most one blank between two.
fn lines(tokens: &[Token]) -> Vec<(Span, String)> {
    let mut lines: Vec<(Span, String)> = Vec::new();
    for token in tokens.iter().filter(|token| token.text != ";") {
        let text = if token.kind == Kind::Text {
            format!("'{}'", token.unquoted())
        } else {
            token.text.to_owned()
        };
        match lines.last_mut().filter(|(span, _)| span.line == token.span.line) {
            Some((span, line)) => {
                line.extend([if span.end < token.span.start { " " } else { "" }, &text]);
                *span = span.through(token.span);
            }
            None => lines.push((token.span, text)),
        }
    }
    lines
}

/// Sets rigsh's copy of a variable that lives in the ECU.
fn mirror_variable(
    workspace: &mut Workspace,
    name: &str,
    value: Option<i32>,
    origin: &'static str,
) {
    let slot = workspace.variable(name);
    workspace.set(slot, value.map_or(Value::Unset, |value| Quad::integer(value).into()));
    workspace.state::<Controller>().origins.insert(name.to_owned(), origin);
}

/// Takes in a line from the ECU, and returns the effect that shows it.
pub fn handle_line(line: &Line, workspace: &mut Workspace) -> Option<Effect> {
    const MOST_VARIABLES: usize = 10_000;
    if let Some((name, value)) = line.variable()
        && workspace.state::<Controller>().origins.len() < MOST_VARIABLES
    {
        mirror_variable(workspace, name, Some(value), "reported");
    }
    // What the stop levels change is recorded, but is not the script's output.
    let is_stop_status = workspace.state::<Controller>().stopped && line.levels().is_some();
    (!is_stop_status).then(|| Effect::DeviceLine { text: line.text.clone() })
}
