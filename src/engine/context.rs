//! The state that the engine shares with its subsystems.

use std::collections::VecDeque;

use rigsh_hw::RigTime;

use super::jobs::Jobs;
use super::subsystem::Message;
use super::subsystems::files::Disk;
use super::subsystems::images::ImageStore;
use super::subsystems::stage::StageState;
use super::{Clock, Handle, RecordFeed, Settings};
use crate::format::{Body, Event, Notice, NoticeLevel, Reply, RigFacts, StopCause, TaskId};
use crate::rig::Rig;
use crate::session::Machine;

/// All that a subsystem can see and use, apart from its own state.
pub struct Context {
    pub machine: Machine,
    pub clock: Clock,
    /// The time of the current turn, which all its records share.
    pub now: RigTime,
    pub settings: Settings,
    /// Whether any device of the rig is a real one.
    pub is_live: bool,
    /// Why the session is ending, and since when.
    pub ending: Option<(StopCause, RigTime)>,
    /// Whether a script is still arming its callbacks, which must not miss a scripted input.
    pub is_arming: bool,
    /// Whether a device has failed to confirm a stop, so that the guard must try too.
    pub is_stop_in_doubt: bool,
    /// Whether any script has failed, or any error has been logged.
    pub any_failed: bool,
    /// Lets another thread send a command to the engine.
    pub handle: Handle,
    pub feed: RecordFeed,
    /// The events that the machine has yet to be fed.
    pub events: VecDeque<Event>,
    /// The messages that the subsystems have yet to be given.
    pub messages: VecDeque<Message>,
    pub jobs: Jobs,
    pub disk: Disk,
    pub images: ImageStore,
    pub stage: StageState,
}

impl Context {
    pub fn new(
        rig: &Rig,
        facts: RigFacts,
        clock: Clock,
        settings: Settings,
        feed: RecordFeed,
        handle: Handle,
    ) -> Self {
        let disk = Disk::new(settings.dry_run);
        settings.images.iter().for_each(|file| disk.note_input(file));
        Self {
            machine: Machine::new(facts),
            clock,
            now: RigTime::ZERO,
            settings,
            is_live: rig.is_live(),
            ending: None,
            is_arming: false,
            is_stop_in_doubt: false,
            any_failed: false,
            jobs: Jobs::new(handle.clone()),
            handle,
            feed,
            events: VecDeque::new(),
            messages: VecDeque::new(),
            disk,
            images: ImageStore::default(),
            stage: StageState::new(rig.has_stage()),
        }
    }

    /// Adds a record to the session.
    pub fn record(&mut self, body: Body) {
        self.feed.push(self.now, self.machine.vm.steps(), body);
    }

    /// Adds a line to the session's log.
    pub fn notice(&mut self, level: NoticeLevel, text: impl Into<String>) {
        self.any_failed |= level == NoticeLevel::Error;
        self.record(Body::Notice(Notice { level, text: text.into() }));
    }

    /// Wakes `task`, which waits for the reply to its request.
    pub fn reply(&mut self, task: TaskId, reply: Reply) {
        self.events.push_back(Event::Reply { task, reply: reply.into() });
    }

    /// Sends `message` to every subsystem, as soon as the current call has returned.
    pub fn broadcast(&mut self, message: Message) {
        self.messages.push_back(message);
    }

    /// Whether the session goes on after a fault has stopped the rig, as a console does.
    pub fn survives_faults(&self) -> bool {
        self.settings.survives_faults && self.ending.is_none()
    }
}
