//! The guard process itself. Its standard input is the socket to rigsh.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::{io, thread};

use rigsh_hw::guard::StopStep;

use super::channel::Channel;
use super::watchdog::Watchdog;
use super::{Reply, Request, sequence};

type Links = BTreeMap<u64, (File, Vec<StopStep>)>;

/// Runs the guard process: waits until the devices must be stopped, and stops them.
pub fn serve() -> io::Result<()> {
    let socket = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    if !socket.metadata()?.file_type().is_socket() {
        return Err(io::Error::other("rigsh starts this by itself; it is not for use by hand"));
    }
    // With this name, `pkill -9 rigsh` and `killall -9 rigsh` spare it.
    _ = std::fs::write("/proc/self/comm", "rig-guard");
    let mut channel = Channel::new(std::os::fd::OwnedFd::from(socket).into())?;
    let mut links = Links::new();
    watch(&mut channel, &mut links);
    stop_devices(&links);
    // A rigsh that is only frozen still needs the answers, and its hold on the ports.
    while channel.receive::<Request>().is_some() {}
    if channel.is_closed() {
        links.values().for_each(|(link, _)| sequence::prepare_to_close(link));
    }
    Ok(())
}

/// Returns when the devices must be stopped. After an ordinary stop, rigsh kills the guard instead.
fn watch(channel: &mut Channel, links: &mut Links) {
    let mut watchdog = Watchdog::new(None);
    loop {
        // Heartbeats are read after the verdict, so that one which has just come still counts.
        let mut trigger = watchdog.check();
        while let Some(request) = channel.receive() {
            match request {
                Request::Watch { thread } => (watchdog, trigger) = (Watchdog::new(thread), None),
                Request::Heartbeat => {
                    trigger = watchdog.note_heartbeat(trigger);
                    channel.send(&Reply::Alive, None);
                }
                Request::Share { link } => links.extend(
                    channel.take_descriptor().map(|file| (link, (file.into(), Vec::new()))),
                ),
                Request::SetStopSequence { link, steps } => {
                    links.entry(link).and_modify(|(_, known)| *known = steps);
                }
                Request::Release { link } => {
                    links.remove(&link);
                    channel.send(&Reply::Released { link }, None);
                }
                Request::Fire => return,
            }
        }
        if let Some(trigger) = trigger {
            channel.send(&Reply::Firing(trigger), None);
        }
        if trigger.is_some() || channel.is_closed() {
            return;
        }
        channel.wait(watchdog.time_to_next_check());
    }
}

/// Each link has a thread, so that a slow device keeps no other waiting.
fn stop_devices(links: &Links) {
    thread::scope(|scope| {
        for (link, steps) in links.values() {
            // A link that has failed cannot be helped, and there is nobody to tell.
            let stop = move || _ = sequence::run(link, steps);
            if thread::Builder::new().spawn_scoped(scope, stop).is_err() {
                stop();
            }
        }
    });
}
