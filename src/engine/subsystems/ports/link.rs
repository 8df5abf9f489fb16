//! The link to the device with the ports: opening it, reading it, and finding it again after a fault.

use std::time::Duration;

use rigsh_hw::io::IoEvent;
use rigsh_hw::serial::LinkState;
use rigsh_hw::{DeviceFault, RigTime};

use super::PortSubsystem;
use crate::engine::context::Context;
use crate::engine::sampler::if_changed;
use crate::engine::subsystem::Failure;
use crate::engine::subsystems::link_activity::link_activity;
use crate::format::{Body, Event, LinkActivity, NoticeLevel, Reply, TaskId};

const RECONNECT_INTERVAL: Duration = Duration::from_millis(500);

/// This keeps a device that never stops talking from making a turn endless.
const MOST_EVENTS_PER_TURN: usize = 256;

/// The state of the connection to the device with the ports.
pub(super) struct PortLink {
    /// When to open the device.
    pub connect_at: Option<RigTime>,
    /// Whether the device has answered since it was last opened.
    pub has_answered: bool,
    was_lost: bool,
    recorded_state: Option<LinkState>,
}

impl Default for PortLink {
    fn default() -> Self {
        let connect_at = Some(RigTime::ZERO);
        Self { connect_at, has_answered: false, was_lost: false, recorded_state: None }
    }
}

impl PortSubsystem {
    /// Takes in what the device has sent, up to one change of its levels.
    pub(super) fn poll_link(&mut self, context: &mut Context) -> Result<(), Failure> {
        let outcome =
            self.read_device(context).or_else(|fault| self.lose_link(context.now, &fault));
        let state = self.device.state();
        if state == LinkState::Up
            && outcome.is_ok()
            && !std::mem::replace(&mut self.link.has_answered, true)
            && std::mem::take(&mut self.link.was_lost)
        {
            // An ECU has kept running meanwhile, and may not have heard the stop.
            self.send_stop_levels(context.now);
            context.notice(NoticeLevel::Info, "connected again, and stopped: nothing was resumed");
        }
        if !self.is_simulated
            && !self.is_on_stage
            && if_changed(&mut self.link.recorded_state, Some(state)).is_some()
        {
            context.record(Body::Serial(LinkActivity::State(state)));
        }
        outcome
    }

    fn read_device(&mut self, context: &mut Context) -> Result<(), DeviceFault> {
        let (now, is_ending) = (context.now, context.ending.is_some());
        if !is_ending && self.link.connect_at.take_if(|time| *time <= now).is_some() {
            self.device.connect(now)?;
        }
        // Scripted inputs wait for their callbacks, and end with the session. Real ones never wait.
        if self.is_simulated && (is_ending || context.is_arming) {
            return Ok(());
        }
        for _ in 0..MOST_EVENTS_PER_TURN {
            match self.device.poll(now)? {
                Some(IoEvent::Line(line)) => context.events.push_back(Event::EcuLine(line)),
                Some(IoEvent::Uploaded(ticket, outcome)) => context
                    .reply(TaskId(ticket), outcome.map_or_else(Reply::Text, |()| Reply::Done)),
                Some(IoEvent::Link(event)) => {
                    if let Some(activity) = link_activity(event, self.device.as_ecu().is_some()) {
                        context.record(Body::Serial(activity));
                    }
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// Only the first fault stops the rig. A failed attempt to find the device again is not reported.
    fn lose_link(&mut self, now: RigTime, fault: &DeviceFault) -> Result<(), Failure> {
        self.link.connect_at = Some(now + RECONNECT_INTERVAL);
        let had_answered = std::mem::take(&mut self.link.has_answered);
        if std::mem::replace(&mut self.link.was_lost, true) {
            return Ok(());
        }
        // The device may still be able to hear a stop.
        self.must_send_last_stop = had_answered;
        let unknown = if had_answered { ". The state of its outputs is unknown" } else { "" };
        Err(Failure::of_device(format!("device fault: {fault}{unknown}")))
    }
}
