//! Signals, turned into calls on an ordinary thread.

use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Ctrl-C.
    Interrupt,
    /// Anything else that asks the program to leave.
    Terminate,
}

/// From its return on, signals call `react` instead of ending the program.
pub fn watch(mut react: impl FnMut(Signal) + Send + 'static) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let mut streams = {
        let _inside = runtime.enter();
        streams()?
    };
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        loop {
            react(runtime.block_on(std::future::poll_fn(|context| {
                let arrived =
                    streams.iter_mut().find_map(|(signal, poll)| poll(context).then_some(*signal));
                arrived.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
            })));
        }
    })?;
    Ok(())
}

/// Tells whether its signal has arrived.
type Stream = (Signal, Box<dyn FnMut(&mut std::task::Context) -> bool + Send>);

macro_rules! stream {
    ($signal:expr, $listener:expr) => {{
        let mut listener = $listener?;
        let stream: Stream =
            ($signal, Box::new(move |context| listener.poll_recv(context).is_ready()));
        stream
    }};
}

#[cfg(unix)]
fn streams() -> io::Result<Vec<Stream>> {
    use tokio::signal::unix::{SignalKind, signal};

    // With a handler, a file that reaches its size limit fails to be written, and does not kill us.
    drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
    let mut streams = vec![
        stream!(Signal::Interrupt, signal(SignalKind::interrupt())),
        stream!(Signal::Terminate, signal(SignalKind::terminate())),
        stream!(Signal::Terminate, signal(SignalKind::quit())),
    ];
    if !crate::unix::ignores_hang_up() {
        streams.push(stream!(Signal::Terminate, signal(SignalKind::hangup())));
    }
    Ok(streams)
}

#[cfg(windows)]
fn streams() -> io::Result<Vec<Stream>> {
    use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};

    Ok(vec![
        stream!(Signal::Interrupt, ctrl_c()),
        stream!(Signal::Terminate, ctrl_break()),
        stream!(Signal::Terminate, ctrl_close()),
    ])
}
