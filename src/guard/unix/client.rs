//! rigsh's side of the guard. It keeps each link and its stop sequence, for any guard that it
//! starts.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rigsh_hw::guard::{Guard, SharedLink, StopStep};
use rustix::fs::{FlockOperation, flock};

use super::channel::Channel;
use super::{Reply, Request};
use crate::guard::{Status, Trigger};

/// These take five seconds. They are counted, not timed, so that a freeze of rigsh adds none.
const MOST_UNANSWERED_HEARTBEATS: u32 = 50;
/// This deadline is short, because a stop of the other devices may be waiting behind it.
const RELEASE_DEADLINE: Duration = Duration::from_millis(10);
/// A stop sequence takes a little over three seconds if its device does not answer.
const FIRING_DEADLINE: Duration = Duration::from_secs(5);

/// A handle that starts the guard process, sends it heartbeats, and ends it.
#[derive(Clone)]
pub struct Client(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    process: Option<Process>,
    links: BTreeMap<u64, Link>,
    links_ever_shared: u64,
    /// Why a link could not be copied. The guard would leave that device running.
    failure: Option<io::Error>,
}

struct Link {
    descriptor: Arc<OwnedFd>,
    steps: Vec<StopStep>,
}

struct Process {
    child: Child,
    channel: Channel,
    unanswered_heartbeats: u32,
    trigger: Option<Trigger>,
}

impl Process {
    fn spawn() -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let channel = Channel::new(ours)?;
        // This path still leads to the running program after an upgrade has replaced its file.
        let running = PathBuf::from("/proc/self/exe");
        let program = if running.exists() { running } else { std::env::current_exe()? };
        let mut command = Command::new(program);
        command.arg0("rigsh").arg("guard").current_dir("/");
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(Stdio::null());
        crate::unix::detach(&mut command);
        Ok(Self { child: command.spawn()?, channel, unanswered_heartbeats: 0, trigger: None })
    }

    /// Reads replies until `awaited` comes, the guard exits, or `timeout` has passed.
    fn read_replies(&mut self, awaited: Option<Reply>, timeout: Duration) {
        let deadline = Instant::now() + timeout;
        loop {
            while let Some(reply) = self.channel.receive() {
                self.unanswered_heartbeats = 0;
                if let Reply::Firing(trigger) = reply {
                    self.trigger = Some(trigger);
                }
                if Some(reply) == awaited {
                    return;
                }
            }
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() || self.channel.is_closed() {
                return;
            }
            self.channel.wait(left);
        }
    }

    /// Lets the guard finish for up to `timeout`. After that it cannot write to any link.
    fn end(mut self, timeout: Duration) {
        self.read_replies(None, timeout);
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl State {
    fn send(&mut self, request: &Request, descriptor: Option<Arc<OwnedFd>>) {
        if let Some(process) = &mut self.process {
            process.channel.send(request, descriptor);
        }
    }

    fn end_process(&mut self, timeout: Duration) {
        if let Some(process) = self.process.take() {
            process.end(timeout);
        }
    }
}

impl Client {
    /// A client whose guard has yet to be started. On Unix this is never `None`.
    pub fn new() -> Option<Self> {
        Some(Self(Arc::default()))
    }

    /// The client as the drivers use it, to share their links.
    pub fn for_drivers(&self) -> Arc<dyn Guard> {
        Arc::new(self.clone())
    }

    /// Starts a guard that watches the calling thread. There is no need to wait for it, because
    /// what is sent to it stays in the socket even if rigsh is killed.
    pub fn start(&self) -> io::Result<()> {
        let mut state = self.0.lock();
        state.failure.take().map_or(Ok(()), Err)?;
        let mut process = Process::spawn()?;
        let thread = std::fs::read_link("/proc/thread-self").ok();
        let thread = thread.map(|folder| Path::new("/proc").join(folder));
        process.channel.send(&Request::Watch { thread }, None);
        for (&link, Link { descriptor, steps }) in &state.links {
            process.channel.send(&Request::Share { link }, Some(descriptor.clone()));
            process.channel.send(&Request::SetStopSequence { link, steps: steps.clone() }, None);
        }
        state.process = Some(process);
        Ok(())
    }

    /// Sends a heartbeat. This only waits if the guard is in the middle of stopping the devices.
    pub fn heartbeat(&self) -> Status {
        let mut state = self.0.lock();
        let has_failed = state.failure.is_some();
        let Some(process) = &mut state.process else { return Status::Lost };
        process.channel.send(&Request::Heartbeat, None);
        process.unanswered_heartbeats += 1;
        process.read_replies(None, Duration::ZERO);
        if let Some(trigger) = process.trigger {
            state.end_process(FIRING_DEADLINE);
            return Status::Fired(trigger);
        }
        let is_silent = process.unanswered_heartbeats > MOST_UNANSWERED_HEARTBEATS;
        if has_failed || is_silent || process.channel.is_closed() {
            state.end_process(Duration::ZERO);
            return Status::Lost;
        }
        Status::Watching
    }

    /// Ends the guard without stopping any device.
    pub fn dismiss(&self) {
        self.0.lock().end_process(Duration::ZERO);
    }

    /// Has the guard stop the devices, and waits for that.
    pub fn fire(&self) {
        let mut state = self.0.lock();
        state.send(&Request::Fire, None);
        state.end_process(FIRING_DEADLINE);
    }
}

impl Guard for Client {
    fn share(&self, descriptor: i32) -> Box<dyn SharedLink> {
        let mut state = self.0.lock();
        state.links_ever_shared += 1;
        let link = state.links_ever_shared;
        match crate::unix::duplicate(descriptor).map(Arc::new) {
            Ok(descriptor) => {
                state.send(&Request::Share { link }, Some(descriptor.clone()));
                state.links.insert(link, Link { descriptor, steps: Vec::new() });
            }
            Err(error) => state.failure = Some(error),
        }
        Box::new(LinkHandle { client: self.clone(), link })
    }
}

struct LinkHandle {
    client: Client,
    link: u64,
}

impl SharedLink for LinkHandle {
    fn set_stop_sequence(&mut self, steps: Vec<StopStep>) {
        let (mut state, link) = (self.client.0.lock(), self.link);
        state.send(&Request::SetStopSequence { link, steps: steps.clone() }, None);
        state.links.entry(link).and_modify(|known| known.steps = steps);
    }
}

impl Drop for LinkHandle {
    /// Opening a port again only restarts its board if every copy has been closed before.
    fn drop(&mut self) {
        let (mut state, link) = (self.client.0.lock(), self.link);
        if let Some(process) = &mut state.process {
            process.channel.send(&Request::Release { link }, None);
            process.read_replies(Some(Reply::Released { link }), RELEASE_DEADLINE);
        }
        // The copies share one lock, which a slow guard must not keep.
        if let Some(released) = state.links.remove(&link) {
            _ = flock(&released.descriptor, FlockOperation::Unlock);
        }
    }
}
