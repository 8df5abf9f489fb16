//! Turns signals into calls on an ordinary thread.

use std::io;

/// What a signal asks of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Ctrl-C.
    Interrupt,
    /// Any other signal that asks the program to exit.
    Terminate,
    /// Ctrl-Z.
    #[cfg_attr(not(unix), allow(dead_code))]
    Suspend,
    /// The program has used its terminal while it was in the background.
    #[cfg_attr(not(unix), allow(dead_code))]
    NeedsTerminal,
}

/// Makes [`take_continued`] work. It must be called before any thread is started.
pub fn prepare() {
    #[cfg(unix)]
    crate::unix::set_blocked(libc::SIGCONT, true);
}

/// Whether the program has been continued after a stop since the last call.
///
/// SIGCONT is kept blocked and is asked for. A handler might run on another thread, and only after
/// the caller has acted on the time that was lost.
pub fn take_continued() -> bool {
    #[cfg(unix)]
    if crate::unix::is_pending(libc::SIGCONT) {
        crate::unix::set_blocked(libc::SIGCONT, false);
        crate::unix::set_blocked(libc::SIGCONT, true);
        return true;
    }
    false
}

/// Ignores the signals behind [`Signal::NeedsTerminal`], so that a read or write in the background
/// fails or goes through. With a handler, the system would retry it without end.
pub fn stop_asking_for_terminal() {
    #[cfg(unix)]
    [libc::SIGTTIN, libc::SIGTTOU].into_iter().for_each(crate::unix::ignore);
}

/// Has signals call `handler` instead of ending the program.
pub fn watch(handler: impl FnMut(Signal) + Send + 'static) -> io::Result<()> {
    watch_with(false, handler)
}

/// Does what [`watch`] does. With `takes_job_control`, the signals that would suspend the program
/// call `handler` too.
pub fn watch_with(
    takes_job_control: bool,
    mut handler: impl FnMut(Signal) + Send + 'static,
) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let mut streams = {
        let _inside = runtime.enter();
        streams(takes_job_control)?
    };
    crate::threads::spawn("signals", move || {
        loop {
            handler(runtime.block_on(std::future::poll_fn(|context| {
                let arrived =
                    streams.iter_mut().find_map(|(signal, poll)| poll(context).then_some(*signal));
                arrived.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
            })));
        }
    })?;
    Ok(())
}

/// A signal, with a function that polls whether it has arrived.
type Stream = (Signal, Box<dyn FnMut(&mut std::task::Context) -> bool + Send>);

macro_rules! stream {
    ($signal:expr, $listener:expr) => {{
        let mut listener = $listener?;
        let stream: Stream =
            ($signal, Box::new(move |context| listener.poll_recv(context).is_ready()));
        stream
    }};
}

/// The signals whose default is to end the program, apart from SIGINT and SIGHUP. Those that report
/// a crash are left out, since a program cannot go on after one. The guard covers them.
#[cfg(unix)]
fn terminating_signals() -> Vec<libc::c_int> {
    use libc::{SIGABRT, SIGALRM, SIGPROF, SIGQUIT, SIGSYS, SIGTERM, SIGUSR1, SIGUSR2};

    let common = [SIGTERM, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGPROF, SIGABRT, SIGSYS];
    let signals = common.into_iter().chain([libc::SIGVTALRM, libc::SIGXCPU]);
    #[cfg(target_os = "linux")]
    let signals = signals
        .chain([libc::SIGIO, libc::SIGPWR, libc::SIGSTKFLT])
        .chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
    signals.collect()
}

#[cfg(unix)]
fn streams(takes_job_control: bool) -> io::Result<Vec<Stream>> {
    use tokio::signal::unix::{SignalKind, signal};

    // With a handler, a file that reaches its size limit fails to be written, and does not kill us.
    drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
    // Some systems discard even a blocked signal unless it has a handler.
    drop(signal(SignalKind::from_raw(libc::SIGCONT))?);
    let mut streams = vec![stream!(Signal::Interrupt, signal(SignalKind::interrupt()))];
    // A debugger or an emulator may keep some of these for itself.
    for listener in terminating_signals().into_iter().map(SignalKind::from_raw).flat_map(signal) {
        streams.push(stream!(Signal::Terminate, io::Result::Ok(listener)));
    }
    if takes_job_control {
        let listen = |number| signal(SignalKind::from_raw(number));
        streams.push(stream!(Signal::Suspend, listen(libc::SIGTSTP)));
        streams.push(stream!(Signal::NeedsTerminal, listen(libc::SIGTTIN)));
        streams.push(stream!(Signal::NeedsTerminal, listen(libc::SIGTTOU)));
    }
    if !crate::unix::ignores_hang_up() {
        streams.push(stream!(Signal::Terminate, signal(SignalKind::hangup())));
    }
    Ok(streams)
}

#[cfg(windows)]
fn streams(_: bool) -> io::Result<Vec<Stream>> {
    use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};

    Ok(vec![
        stream!(Signal::Interrupt, ctrl_c()),
        stream!(Signal::Terminate, ctrl_break()),
        stream!(Signal::Terminate, ctrl_close()),
    ])
}
