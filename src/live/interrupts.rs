//! Routes signals and panics to the engine's stop.

use std::io;
use std::time::Duration;

use crate::engine::{Control, Handle};
use crate::error::Exit;
use crate::format::{NoticeLevel, StopCause};
use crate::signals::{self, Signal};
use crate::terminal;

const NOT_SUSPENDED: &str = "Ctrl-Z has stopped the rig, because a suspended rigsh could not switch \
                             anything off. To pause a script, use :pause in the console";
const IN_BACKGROUND: &str = "rigsh needs the terminal but runs in the background, so the rig was \
                             stopped. Run it in the foreground, or answer its questions with --answers";

/// Installs the panic hook and the signal handlers. A session that is not `in_real_time` can be
/// suspended like any other program.
pub(super) fn install_handlers(
    engine: &Handle,
    survives_interrupt: bool,
    in_real_time: bool,
) -> io::Result<()> {
    let on_panic = engine.clone();
    terminal::on_panic(move || on_panic.send(Control::Quit(StopCause::Panic)));
    let (engine, mut has_lost_terminal) = (engine.clone(), false);
    signals::watch_with(in_real_time, move |signal| {
        let explain = |level, text: &str| engine.send(Control::Notice(level, text.into()));
        match signal {
            // This signal repeats until it is ignored.
            Signal::NeedsTerminal if std::mem::replace(&mut has_lost_terminal, true) => {}
            Signal::NeedsTerminal => {
                explain(NoticeLevel::Error, IN_BACKGROUND);
                engine.send(Control::Quit(StopCause::Signal));
                signals::stop_asking_for_terminal();
            }
            _ if engine.has_ended() => force_exit(),
            Signal::Suspend => {
                explain(NoticeLevel::Warning, NOT_SUSPENDED);
                let quit = Control::Quit(StopCause::Signal);
                engine.send(if survives_interrupt { Control::Stop } else { quit });
            }
            Signal::Interrupt if survives_interrupt => engine.send(Control::Interrupt),
            Signal::Interrupt => engine.send(Control::Quit(StopCause::Operator)),
            Signal::Terminate => engine.send(Control::Quit(StopCause::Signal)),
        }
    })
}

/// Ends rigsh on a signal that comes once the rig is safe, even if the last output is stuck in a
/// full pipe.
fn force_exit() -> ! {
    signals::stop_asking_for_terminal();
    std::thread::sleep(Duration::from_secs(1));
    terminal::restore();
    std::process::exit(Exit::Interrupted as i32);
}
