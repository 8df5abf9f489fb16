//! Reads whole lines without an editor: from a pipe, from a dumb terminal, or during `rigsh run`.

use std::collections::VecDeque;
use std::io::{self, BufRead, IsTerminal, Read, Write};

use rigsh_hw::serial::LinkState;

use super::prompt::question_prompt;
use super::shell::{self, NextAction, PendingQuestion, Shell};
use super::{command_file, help, jog};
use crate::engine::Control;
use crate::format::{AnswerKind, Fault, FaultKind, Source, StopCause};
use crate::live::SessionHandle;
use crate::session::Snapshot;
use crate::{terminal, text, threads};

/// The lines between this mark and [`CLOSE`] are entered as one block.
pub(super) const OPEN: &str = ":{";
pub(super) const CLOSE: &str = ":}";

/// Runs each line to its end before reading the next, except that questions take their answers
/// from the lines that follow.
pub(super) fn serve(mut shell: Shell, interactive: bool) -> io::Result<()> {
    let mut input = Input::default();
    if interactive {
        terminal::report(help::greeting(shell.options.lang));
    }
    shell.session.catch_up();
    while shell.session.monitor.wait_for(wants_input) {
        let asked = shell.session.monitor.snapshot().questions.front().cloned();
        if interactive {
            asked.iter().for_each(|_| terminal::discard_typed_ahead());
            let prompt = asked.as_ref().map_or_else(
                || format!("{}> ", shell.options.lang.name()),
                |(_, question)| question_prompt(question),
            );
            write!(io::stderr(), "{prompt}")?;
        }
        let block = read_block(
            || input.line(),
            |text| asked.is_some() || Shell::is_complete(shell.options.lang, text),
        )?;
        match (block, asked) {
            (None, None) if interactive => break,
            // What a pipe has scheduled is as much a part of it as its last line.
            (None, None) => {
                shell.session.engine.send(Control::EndWhenIdle);
                shell.session.monitor.wait_for(|_| false);
            }
            (None, Some(asked)) => fail_question(&shell.session, &asked, "the input ended"),
            // Going on would feed the rest of a piped script to the question, line by line.
            (Some(block), Some(asked)) if !interactive && !block.starts_with(':') => {
                match shell::answer(&shell.session, &asked, &block) {
                    Ok(()) => shell.session.catch_up(),
                    Err(_) => fail_question(
                        &shell.session,
                        &asked,
                        &format!("the next line was {}", text::quoted(&block)),
                    ),
                }
            }
            (Some(block), asked) => match shell.execute(&block, asked.as_ref()) {
                NextAction::Show(text) => writeln!(io::stdout(), "{text}")?,
                NextAction::Quit => break,
                NextAction::Read | NextAction::Jog | NextAction::Dashboard => {}
            },
        }
    }
    Ok(())
}

pub(super) fn is_jogging(snapshot: &Snapshot) -> bool {
    snapshot.stage.target.is_some() && !snapshot.paused && snapshot.tasks.is_empty()
}

pub(super) fn is_connecting(snapshot: &Snapshot) -> bool {
    snapshot.links().any(|(_, link)| link.state == LinkState::Connecting)
}

fn wants_input(snapshot: &Snapshot) -> bool {
    let is_free = snapshot.command_files_running == 0
        && snapshot.tasks.values().all(|task| task.in_background);
    !is_jogging(snapshot)
        && !is_connecting(snapshot)
        && (is_free || snapshot.paused || !snapshot.questions.is_empty())
}

/// Runs a command file as the session's only input.
pub(super) fn serve_command_file(shell: &Shell, source: Source) -> io::Result<()> {
    shell.session.catch_up();
    shell.session.monitor.wait_for(|snapshot| !is_connecting(snapshot));
    if io::stdin().is_terminal() {
        answer_at_terminal(&shell.session)?;
    }
    let has_finished = command_file::prepare(shell, source).map_err(io::Error::other)?();
    // After Ctrl-C, scripts may still be cleaning up.
    shell.session.catch_up();
    if has_finished || shell.session.monitor.snapshot().tasks.values().any(|task| task.cleans_up) {
        shell.session.engine.send(Control::EndWhenIdle);
        shell.session.monitor.wait_for(|_| false);
    }
    Ok(())
}

/// Starts a thread that asks the scripts' questions at the terminal, for a session with no prompt.
pub fn answer_at_terminal(session: &SessionHandle) -> io::Result<()> {
    let session = session.clone();
    let answer_at_terminal = move || {
        ask_operator(&session)
            .unwrap_or_else(|_| session.engine.send(Control::Quit(StopCause::Signal)))
    };
    threads::spawn("operator", answer_at_terminal).map(drop)
}

fn ask_operator(session: &SessionHandle) -> io::Result<()> {
    let mut input = Input::default();
    let jog =
        |asked| jog::by_keyboard(session, asked, || Control::Quit(StopCause::Operator), Vec::new);
    while session.monitor.wait_for(|snapshot| !snapshot.questions.is_empty()) {
        let Some(asked) = session.monitor.snapshot().questions.front().cloned() else { continue };
        if asked.1.form == AnswerKind::Jog {
            jog(Some(asked))?;
            continue;
        }
        terminal::discard_typed_ahead();
        write!(io::stderr(), "{}", question_prompt(&asked.1))?;
        match input.line()? {
            None => fail_question(session, &asked, "the input ended"),
            Some(line) if line.trim() == ":jog" => {
                jog::is_allowed(session).then(|| jog(None)).transpose().map(drop)?
            }
            Some(line) => shell::answer(session, &asked, &line).unwrap_or_else(terminal::report),
        }
        session.catch_up();
    }
    Ok(())
}

fn fail_question(session: &SessionHandle, (task, question): &PendingQuestion, why: &str) {
    let fault =
        Fault::new(FaultKind::Unanswered, format!("\"{}\" got no answer: {why}", question.text));
    session.engine.send(Control::Answer(*task, Err(fault)));
    session.catch_up();
}

/// The standard input, in any encoding that a file may have.
#[derive(Default)]
struct Input {
    decoded: VecDeque<String>,
}

impl Input {
    fn line(&mut self) -> io::Result<Option<String>> {
        const LONGEST_LINE_BYTES: u64 = 64 << 20;
        if self.decoded.is_empty() {
            let (mut bytes, mut input) = (Vec::new(), io::stdin().lock().take(LONGEST_LINE_BYTES));
            input.read_until(b'\n', &mut bytes)?;
            // In UTF-16 a line does not end at the byte of a newline, so that is read whole.
            if bytes.contains(&0) || bytes.starts_with(&[0xff, 0xfe]) {
                input.read_to_end(&mut bytes)?;
            }
            if input.limit() == 0 {
                return Err(io::Error::other("it has a line of more than 64 MiB"));
            }
            self.decoded = text::decode(&bytes)
                .map_err(io::Error::other)?
                .lines()
                .map(str::to_owned)
                .collect();
        }
        Ok(self.decoded.pop_front())
    }
}

/// Reads lines until they are complete or the input ends. After [`OPEN`], it reads up to [`CLOSE`].
pub(super) fn read_block(
    mut next_line: impl FnMut() -> io::Result<Option<String>>,
    is_complete: impl Fn(&str) -> bool,
) -> io::Result<Option<String>> {
    let Some(first) = next_line()? else { return Ok(None) };
    if first.trim() == OPEN {
        let lines = std::iter::from_fn(|| next_line().transpose());
        let inside = lines.take_while(|line| !line.as_ref().is_ok_and(|line| line.trim() == CLOSE));
        return inside.collect::<io::Result<Vec<_>>>().map(|lines| Some(lines.join("\n")));
    }
    let mut block = first;
    while !is_complete(&block)
        && let Some(line) = next_line()?
    {
        block = block + "\n" + &line;
    }
    Ok(Some(block))
}
