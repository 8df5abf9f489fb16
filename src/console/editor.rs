//! The reedline prompt. It stays open while scripts run, and turns into their questions.

use std::io::{self, Write};
use std::sync::atomic::Ordering;
use std::time::Duration;

use crossterm::terminal::{Clear, ClearType};
use reedline::{
    ColumnarMenu, EditCommand, Emacs, FileBackedHistory, KeyCode, KeyModifiers, MenuBuilder,
    Reedline, ReedlineEvent, ReedlineMenu, Signal,
};

use super::completion::Completion;
use super::editor_helper::EditorHelper;
use super::message_queue::MessageQueue;
use super::prompt::Prompt;
use super::shell::{NextAction, Shell};
use super::{Mode, full_screen, help, jog};
use crate::engine::Control;
use crate::format::{AnswerKind, NoticeLevel};
use crate::rig::Hotkey;
use crate::session::folder;
use crate::terminal;

const HISTORY_LINES: usize = 5000;
const POLL_INTERVAL: Duration = Duration::from_millis(40);
const MENU: &str = "completion_menu";

/// Reads and executes lines until the user quits or the session ends.
pub(super) fn serve(mut shell: Shell, messages: &MessageQueue) -> io::Result<()> {
    // reedline does this itself when it returns, but a signal or a panic may not wait for that.
    let _plain_terminal = (shell.mode == Mode::Plain).then(|| terminal::Change::new(leave_editing));
    let helper = EditorHelper::new(shell.options.lang);
    let mut editor = build(&shell, messages, &helper);
    match shell.options.built_in {
        [] => show(&help::greeting(shell.options.lang))?,
        _ => show(help::DEMO_GREETING)?,
    }
    // On Unix the key relay has sent each Ctrl-C already, ahead of the keys before it.
    let interrupt = || if cfg!(unix) { Control::RepeatInterrupt } else { Control::Interrupt };
    let mut is_typing = false;
    loop {
        messages.prompt_is_stale.store(false, Ordering::Relaxed);
        clear_if_wanted(messages)?;
        let (asked, ended) = {
            let snapshot = shell.session.monitor.snapshot();
            // A question waits for a line that has been begun, whose next keys are not meant for it.
            is_typing &= !editor.current_buffer_contents().is_empty();
            (snapshot.questions.front().cloned().filter(|_| !is_typing), snapshot.end.is_some())
        };
        if ended || shell.session.engine.has_ended() {
            return Ok(());
        }
        let signal = match &asked {
            Some(asked) if asked.1.form == AnswerKind::Jog => {
                show("")?;
                jog::by_keyboard(&shell.session, Some(asked.clone()), interrupt, || {
                    messages.take()
                })?;
                continue;
            }
            _ => {
                helper.set(shell.options.lang, asked.is_some());
                editor.read_line(&Prompt::new(
                    shell.options.lang,
                    asked.as_ref().map(|(_, question)| question),
                ))?
            }
        };
        is_typing = asked.is_none();
        let next = match signal {
            Signal::Success(input) | Signal::HostCommand(input) => {
                #[cfg(unix)]
                if shell.mode == Mode::Split {
                    super::split::mark_new_exchange()?;
                }
                let next = shell.execute(&input, asked.as_ref());
                // History that cannot be saved was reported when it was opened.
                _ = editor.sync_history();
                next
            }
            Signal::CtrlC(_) => {
                shell.session.engine.send(interrupt());
                shell.session.catch_up();
                NextAction::Read
            }
            Signal::CtrlD => NextAction::Quit,
            _ => continue,
        };
        clear_if_wanted(messages)?;
        messages.take().iter().try_for_each(|message| show(message))?;
        match next {
            NextAction::Read => {}
            NextAction::Show(text) => show(&text)?,
            NextAction::Jog => {
                jog::by_keyboard(&shell.session, None, interrupt, || messages.take())?
            }
            NextAction::Dashboard => full_screen::watch(&shell.session, interrupt)?,
            NextAction::Quit => return Ok(()),
        }
    }
}

fn clear_if_wanted(messages: &MessageQueue) -> io::Result<()> {
    if messages.wants_clearing() {
        crossterm::execute!(io::stdout(), Clear(ClearType::All), crossterm::cursor::MoveTo(0, 0))?;
    }
    Ok(())
}

fn show(text: &str) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

fn leave_editing() {
    _ = crossterm::terminal::disable_raw_mode();
    _ = crossterm::execute!(
        io::stdout(),
        crossterm::event::DisableBracketedPaste,
        crossterm::cursor::Show
    );
}

fn build(shell: &Shell, messages: &MessageQueue, helper: &EditorHelper) -> Reedline {
    let mut keys = reedline::default_emacs_keybindings();
    let complete = vec![ReedlineEvent::Menu(MENU.into()), ReedlineEvent::MenuNext];
    keys.add_binding(KeyModifiers::NONE, KeyCode::Tab, ReedlineEvent::UntilFound(complete));
    keys.add_binding(KeyModifiers::SHIFT, KeyCode::BackTab, ReedlineEvent::MenuPrevious);
    keys.add_binding(
        KeyModifiers::ALT,
        KeyCode::Enter,
        ReedlineEvent::Edit(vec![EditCommand::InsertNewline]),
    );

    for Hotkey { key, file, script } in &shell.options.hotkeys {
        let pick = script.as_ref().map(|name| format!(" --script {name}")).unwrap_or_default();
        let modifiers = if key.with_control { KeyModifiers::CONTROL } else { KeyModifiers::NONE };
        let run = ReedlineEvent::ExecuteHostCommand(format!(":run {}{pick}", file.display()));
        keys.add_binding(modifiers, KeyCode::F(key.number), run);
    }

    let editor = Reedline::create()
        .with_edit_mode(Box::new(Emacs::new(keys)))
        .with_ansi_colors(terminal::wants_colour())
        .use_bracketed_paste(true)
        .with_completer(Box::new(Completion {
            monitor: shell.session.monitor.clone(),
            helper: helper.clone(),
        }))
        .with_menu(ReedlineMenu::EngineCompleter(Box::new(
            ColumnarMenu::default().with_name(MENU).with_marker(""),
        )))
        .with_quick_completions(true)
        .with_partial_completions(true)
        .with_highlighter(Box::new(helper.clone()))
        .with_hinter(Box::new(helper.clone()))
        .with_validator(Box::new(helper.clone()))
        .with_external_printer(messages.clone())
        .with_break_signal(messages.prompt_is_stale.clone())
        .with_poll_interval(POLL_INTERVAL);
    if !shell.options.keeps_history {
        return editor;
    }
    let history = folder::state().and_then(|state| {
        FileBackedHistory::with_file(HISTORY_LINES, state.join("history"))
            .map_err(|error| error.to_string())
    });
    match history {
        Ok(history) => editor.with_history(Box::new(history)),
        Err(why) => {
            shell.session.engine.send(Control::Notice(
                NoticeLevel::Warning,
                format!("the history will not be kept: {why}"),
            ));
            editor
        }
    }
}
