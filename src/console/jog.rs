//! Moves the stage with the keyboard, in place of a joystick or a hand wheel.

use std::io::{self, Write};
use std::time::Duration;

use crossterm::event::KeyCode;
use rigsh_hw::stage::Axis;

use super::full_screen::{is_ctrl, next_key};
use super::shell::PendingQuestion;
use crate::engine::Control;
use crate::format::Answer;
use crate::live::SessionHandle;
use crate::terminal;
use crate::text::{printable_row, three_decimals};

/// The step sizes, in mm or in degrees for the rotary axis.
const STEPS: [f64; 5] = [0.001, 0.01, 0.1, 1.0, 10.0];
/// How long no key must be pressed before a script's request to jog takes the keyboard.
const QUIET_TIME: Duration = Duration::from_millis(400);
const FIRST_STEP: usize = 3;
const KEYS: &str = "arrows: X and Y   u d: up, down   [ ]: turn   + -: step   Enter: done";

const AIM_KEYS: &str = "i j k l: move the marker in the picture   c: centre on it";

/// Asks the engine whether the operator may jog now. If not, the engine logs why.
pub(super) fn is_allowed(session: &SessionHandle) -> bool {
    let (sender, answer) = std::sync::mpsc::channel();
    session.engine.send(Control::MayJog(sender));
    answer.recv().unwrap_or(false)
}

/// Jogs until the operator is done, and then answers the question `asked` if there is one.
///
/// `interrupt` is what Ctrl-C sends, and `messages` gives what is to be printed meanwhile.
pub(super) fn by_keyboard(
    session: &SessionHandle,
    asked: Option<PendingQuestion>,
    interrupt: fn() -> Control,
    messages: impl Fn() -> Vec<String>,
) -> io::Result<()> {
    let _raw = terminal::Change::raw_mode()?;
    // A script takes the keyboard unasked, so keys count only once it has fallen quiet.
    while asked.is_some()
        && let Some(key) = next_key(QUIET_TIME)?
    {
        if is_ctrl(key, 'c') {
            session.engine.send(interrupt());
        }
    }
    let mut screen = io::stderr();
    if let Some((_, question)) = &asked {
        write!(screen, "? {}\r\n", printable_row(&question.text))?;
    }
    write!(screen, "{KEYS}\r\n")?;
    if session.monitor.snapshot().has_live_view() {
        write!(screen, "{AIM_KEYS}\r\n")?;
    }
    let (mut step, mut shown) = (FIRST_STEP, String::new());
    let last_control = loop {
        for message in messages() {
            write!(screen, "\r\x1b[K{}\r\n", message.replace('\n', "\r\n"))?;
            shown.clear();
        }
        let (pose, still_wanted) = {
            let snapshot = session.monitor.snapshot();
            (
                snapshot.stage.status.pose,
                asked.as_ref().is_none_or(|asked| snapshot.questions.contains(asked)),
            )
        };
        let position =
            Axis::ALL.map(|axis| format!("{axis:?} {}", three_decimals(pose[axis]))).join("  ");
        let status = format!("\r\x1b[Kjog by {}: {position} ", STEPS[step]);
        if status != shown {
            screen.write_all(status.as_bytes())?;
            shown = status;
        }
        if !still_wanted || session.engine.has_ended() {
            break None;
        }
        let Some(key) = next_key(Duration::from_millis(40))? else { continue };
        match key.code {
            _ if is_ctrl(key, 'c') => break Some(interrupt()),
            _ if is_ctrl(key, 'd') && asked.is_none() => break None,
            _ if key.modifiers.contains(crossterm::event::KeyModifiers::CONTROL) => {}
            KeyCode::Esc if asked.is_none() => break None,
            KeyCode::Enter => {
                break asked
                    .as_ref()
                    .map(|(task, _)| Control::Answer(*task, Ok(Answer::Acknowledged)));
            }
            KeyCode::Char('+' | '=') => step = (step + 1).min(STEPS.len() - 1),
            KeyCode::Char('i') => session.engine.send(Control::MoveMarker([0, -1])),
            KeyCode::Char('j') => session.engine.send(Control::MoveMarker([-1, 0])),
            KeyCode::Char('k') => session.engine.send(Control::MoveMarker([0, 1])),
            KeyCode::Char('l') => session.engine.send(Control::MoveMarker([1, 0])),
            KeyCode::Char('c') => session.engine.send(Control::CentreOnMarker),
            KeyCode::Char('-') => step = step.saturating_sub(1),
            code => {
                if let Some((axis, sign)) = direction(code) {
                    session.engine.send(Control::Jog {
                        axis,
                        distance: sign * STEPS[step],
                        repeats: true,
                    });
                }
            }
        }
    };
    last_control.into_iter().for_each(|control| session.engine.send(control));
    session.catch_up();
    write!(screen, "\r\n")
}

/// The axis and sign that `key` moves. As on the dashboard's map, +y is towards the bottom of the
/// screen, and +z is down.
fn direction(key: KeyCode) -> Option<(Axis, f64)> {
    Some(match key {
        KeyCode::Left => (Axis::X, -1.0),
        KeyCode::Right => (Axis::X, 1.0),
        KeyCode::Up => (Axis::Y, -1.0),
        KeyCode::Down => (Axis::Y, 1.0),
        KeyCode::Char('u') => (Axis::Z, -1.0),
        KeyCode::Char('d') => (Axis::Z, 1.0),
        KeyCode::Char('[') => (Axis::U, -1.0),
        KeyCode::Char(']') => (Axis::U, 1.0),
        _ => return None,
    })
}
