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
use super::decoration::{Decoration, Prompt};
use super::mailbox::Mailbox;
use super::shell::{Next, Shell};
use super::{Mode, full_screen, help, jog};
use crate::engine::Control;
use crate::format::{AnswerKind, NoticeLevel};
use crate::rig::Hotkey;
use crate::session::folder;
use crate::terminal;

const HISTORY_LINES: usize = 5000;
const POLL_INTERVAL: Duration = Duration::from_millis(40);
const MENU: &str = "completion_menu";

pub(super) fn serve(mut shell: Shell, mailbox: &Mailbox) -> io::Result<()> {
    // reedline does this itself when it returns, but a signal or a panic may not wait for that.
    let _plain_terminal = (shell.mode == Mode::Plain).then(|| terminal::Change::new(leave_editing));
    let decoration = Decoration::new(shell.options.lang);
    let mut editor = build(&shell, mailbox, &decoration);
    match shell.options.built_in {
        [] => show(&help::greeting(shell.options.lang))?,
        _ => show(help::DEMO_GREETING)?,
    }
    // On Unix the key relay has sent each Ctrl-C already, ahead of the keys before it.
    let interrupt = || if cfg!(unix) { Control::RepeatInterrupt } else { Control::Interrupt };
    let mut is_typing = false;
    loop {
        mailbox.attention.store(false, Ordering::Relaxed);
        clear_if_wanted(mailbox)?;
        let (asked, ended) = {
            let snapshot = shell.link.monitor.snapshot();
            // A question waits for a line that has been begun, whose next keys are not meant for it.
            is_typing &= !editor.current_buffer_contents().is_empty();
            (snapshot.questions.front().cloned().filter(|_| !is_typing), snapshot.end.is_some())
        };
        if ended || shell.link.engine.has_ended() {
            return Ok(());
        }
        let signal = match &asked {
            Some(asked) if asked.1.form == AnswerKind::Jog => {
                show("")?;
                jog::by_keyboard(&shell.link, Some(asked.clone()), interrupt, || mailbox.take())?;
                continue;
            }
            _ => {
                decoration.set(shell.options.lang, asked.is_some());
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
                shell.link.engine.send(interrupt());
                shell.link.catch_up();
                Next::Read
            }
            Signal::CtrlD => Next::Quit,
            _ => continue,
        };
        clear_if_wanted(mailbox)?;
        mailbox.take().iter().try_for_each(|message| show(message))?;
        match next {
            Next::Read => {}
            Next::Show(text) => show(&text)?,
            Next::Jog => jog::by_keyboard(&shell.link, None, interrupt, || mailbox.take())?,
            Next::Dashboard => full_screen::watch(&shell.link, interrupt)?,
            Next::Quit => return Ok(()),
        }
    }
}

fn clear_if_wanted(mailbox: &Mailbox) -> io::Result<()> {
    if mailbox.wants_clearing() {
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

fn build(shell: &Shell, mailbox: &Mailbox, decoration: &Decoration) -> Reedline {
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
            monitor: shell.link.monitor.clone(),
            decoration: decoration.clone(),
        }))
        .with_menu(ReedlineMenu::EngineCompleter(Box::new(
            ColumnarMenu::default().with_name(MENU).with_marker(""),
        )))
        .with_quick_completions(true)
        .with_partial_completions(true)
        .with_highlighter(Box::new(decoration.clone()))
        .with_hinter(Box::new(decoration.clone()))
        .with_validator(Box::new(decoration.clone()))
        .with_external_printer(mailbox.clone())
        .with_break_signal(mailbox.attention.clone())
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
            shell.link.engine.send(Control::Notice(
                NoticeLevel::Warning,
                format!("the history will not be kept: {why}"),
            ));
            editor
        }
    }
}
