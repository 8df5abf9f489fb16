//! The digital ports: their device, its link, and the level that each output takes at a stop.

use std::collections::BTreeMap;
use std::sync::mpsc::Sender;
use std::time::Duration;

use rigsh_hw::io::{DigitalIo, Edge, News, Port, Ports};
use rigsh_hw::serial::{LinkNews, LinkState};
use rigsh_hw::{DeviceFault, RigTime};

use super::Engine;
use super::max_on::OnTimers;
use super::sampler::if_changed;
use crate::format::{
    Body, Event, Fault, LinkActivity, NoticeLevel, PortLevels, Reply, StopCause, TaskId,
};
use crate::rig::{Rig, StopLevel};

const RECONNECT_INTERVAL: Duration = Duration::from_millis(500);

/// So that a device which never stops talking cannot keep a turn from ending.
const MOST_NEWS_PER_TURN: usize = 256;

pub(super) struct PortControl {
    pub device: Box<dyn DigitalIo>,
    /// Whether the outputs are those of the stage, whose link and faults are then theirs too.
    pub is_on_stage: bool,
    /// Whether they can only be set while the stage is at rest.
    pub waits_for_rest: bool,
    /// An output that is not in here goes low.
    stop_levels: BTreeMap<Port, StopLevel>,
    pub on_timers: OnTimers,
    unwired: Ports,
    warned_of: Ports,
    /// The outputs that are at their stop levels only for a halt, and which of them were high.
    parked: (Ports, Ports),
    recorded_levels: PortLevels,
    recorded_state: Option<LinkState>,
    /// When to open the device.
    connect_at: Option<RigTime>,
    /// Whether it has answered since it was last opened, and whether it has been lost.
    has_answered: bool,
    was_lost: bool,
    /// Tasks that wait for their write to be carried out.
    writers: Vec<TaskId>,
    /// Those who wait for a poke to end, and when it does.
    pokes: Vec<(RigTime, Sender<()>)>,
}

impl PortControl {
    pub fn new(device: Box<dyn DigitalIo>, rig: &Rig, is_virtual: bool) -> Self {
        Self {
            device,
            is_on_stage: rig.has_outputs_on_stage(),
            waits_for_rest: rig.has_outputs_on_stage()
                && rig.devices.iter().any(|device| device.live && device.driver == "grbl"),
            stop_levels: rig.stop_levels.clone(),
            on_timers: OnTimers::new(rig.max_on.clone(), is_virtual),
            unwired: rig.unwired().outputs,
            warned_of: Ports::default(),
            parked: Default::default(),
            recorded_levels: PortLevels::default(),
            recorded_state: None,
            connect_at: Some(RigTime::ZERO),
            has_answered: false,
            was_lost: false,
            writers: Vec::new(),
            pokes: Vec::new(),
        }
    }

    pub fn is_up(&self) -> bool {
        self.device.state() == LinkState::Up
    }

    pub fn is_simulated(&mut self) -> bool {
        self.device.as_simulator().is_some()
    }

    pub fn has_scripted_input_left(&mut self) -> bool {
        self.is_simulated() && self.device.next_change().is_some()
    }

    pub fn has_pokes(&self) -> bool {
        !self.pokes.is_empty()
    }

    pub fn next_turn(&self) -> Option<RigTime> {
        let pokes = self.pokes.iter().map(|(ends, _)| *ends);
        pokes.chain(self.device.next_change()).chain(self.connect_at).min()
    }

    /// When an output will have been on for longer than its `max_on`.
    pub fn switch_off_due(&self) -> Option<RigTime> {
        self.on_timers.next_due()
    }

    /// Which outputs a stop sets, and which of those go high.
    pub fn stop_masks(&self) -> (Ports, Ports) {
        let with = |wanted| {
            self.stop_levels
                .iter()
                .filter(move |(_, level)| **level == wanted)
                .map(|(&port, _)| port)
        };
        (Ports(!with(StopLevel::Hold).collect::<Ports>().0), with(StopLevel::High).collect())
    }

    pub fn is_at_stop_levels(&self) -> bool {
        let ((which, high), outputs) = (self.stop_masks(), self.device.levels().outputs);
        outputs.with(Ports(which.0 & !self.unwired.0), high) == outputs
    }

    /// Sets the stop levels, unknown to the scripts. So one that switches a pump off meanwhile
    /// still does, and that is not undone.
    pub fn park(&mut self, now: RigTime) {
        let ((which, high), before) = (self.stop_masks(), self.levels().outputs);
        let changed = Ports((before.0 ^ high.0) & which.0 & !self.unwired.0);
        if self.is_up() && changed != Ports::default() {
            self.parked = (changed, before);
            self.device.write(now, changed, high);
        }
    }

    pub fn unpark(&mut self, now: RigTime) {
        let (which, high) = std::mem::take(&mut self.parked);
        if self.is_up() && which != Ports::default() {
            self.device.write(now, which, high);
        }
    }

    /// As the scripts have left them.
    pub fn levels(&self) -> PortLevels {
        let (actual, (which, high)) = (self.device.levels(), self.parked);
        PortLevels { outputs: actual.outputs.with(which, high), ..actual }
    }

    /// A device that has never answered may be some other instrument, and is sent nothing.
    pub fn stop(&mut self, now: RigTime) {
        (self.writers, self.parked) = Default::default();
        if self.has_answered || self.is_up() {
            let (which, high) = self.stop_masks();
            self.device.stop(now, which, high);
        }
    }

    pub fn write(&mut self, now: RigTime, outputs: Ports, high: bool) -> Result<(), Fault> {
        self.require_up()?;
        if let Some(output) = Ports(outputs.0 & self.unwired.0).iter().next() {
            return Err(Fault::refused(format!("output {output} has no pin in the rig file")));
        }
        self.parked.0.0 &= !outputs.0;
        self.device.write(now, outputs, if high { outputs } else { Ports::default() });
        Ok(())
    }

    /// Has these outputs of a vacuum hold at a stop, since letting go would drop the part.
    pub fn hold(&mut self, outputs: &[Port]) {
        for &output in outputs {
            self.stop_levels.entry(output).or_insert(StopLevel::Hold);
        }
        self.share_stop_levels();
    }

    /// Tells the driver what the guard's stop must set.
    pub fn share_stop_levels(&mut self) {
        let (which, high) = self.stop_masks();
        self.device.set_stop_levels(which, high);
    }

    pub fn require_up(&self) -> Result<(), Fault> {
        self.is_up()
            .then_some(())
            .ok_or_else(|| Fault::refused("the device with the ports is not connected"))
    }

    /// Sets a simulated input. The task gets its reply once the machine has learnt of that.
    pub fn set_input_for(
        &mut self,
        now: RigTime,
        task: TaskId,
        port: Port,
        high: bool,
    ) -> Result<(), Fault> {
        self.set_input(now, port, high, None)?;
        self.device.poll(now).map_err(|fault| Fault::refused(fault.to_string()))?;
        self.writers.push(task);
        Ok(())
    }

    /// Sets a simulated input now, and if there is a `pulse`, lets it go after that long.
    pub fn set_input(
        &mut self,
        now: RigTime,
        port: Port,
        high: bool,
        pulse: Option<(Duration, Sender<()>)>,
    ) -> Result<(), Fault> {
        let simulator = self
            .device
            .as_simulator()
            .ok_or_else(|| Fault::refused("the inputs are real, so only the rig can set them"))?;
        if pulse.is_some() && simulator.levels().inputs.contains(port) {
            return Err(Fault::refused(format!(
                "input {port} is high already; `:in {port} 0` lowers it"
            )));
        }
        simulator.schedule(Edge { time: now, port, high });
        if let Some((length, done)) = pulse {
            simulator.schedule(Edge { time: now + length, port, high: !high });
            self.pokes.push((now + length, done));
        }
        Ok(())
    }
}

impl Engine {
    /// Takes in what the device has to tell, up to one change of its levels.
    pub(super) fn poll_ports(&mut self) -> Result<(), DeviceFault> {
        if let Err(fault) = self.hear_ports() {
            self.lose_ports(&fault);
        }
        let state = self.ports.device.state();
        if state == LinkState::Up
            && !std::mem::replace(&mut self.ports.has_answered, true)
            && std::mem::take(&mut self.ports.was_lost)
        {
            // An ECU has kept running meanwhile, and may not have heard the stop.
            self.ports.stop(self.now);
            self.notice(NoticeLevel::Info, "connected again, and stopped: nothing was resumed");
        }
        if !self.ports.is_simulated()
            && !self.ports.is_on_stage
            && if_changed(&mut self.ports.recorded_state, Some(state)).is_some()
        {
            self.record(Body::Serial(LinkActivity::State(state)));
        }
        self.settle()?;
        self.ports.pokes.retain(|(ends, _)| *ends > self.now);
        Ok(())
    }

    fn hear_ports(&mut self) -> Result<(), DeviceFault> {
        if self.ending.is_none() && self.ports.connect_at.take_if(|at| *at <= self.now).is_some() {
            self.ports.device.connect(self.now)?;
        }
        // Scripted inputs wait for their callbacks and end with the session. Real ones are always heard.
        let is_closed = self.ending.is_some() || !self.loading.is_empty() && self.may_run();
        let most = if is_closed && self.ports.is_simulated() { 0 } else { MOST_NEWS_PER_TURN };
        for _ in 0..most {
            match self.ports.device.poll(self.now)? {
                Some(News::Line(line)) => self.events.push_back(Event::EcuLine(line)),
                Some(News::Uploaded(ticket, outcome)) => {
                    self.reply(TaskId(ticket), outcome.map_or_else(Reply::Text, |()| Reply::Done))
                }
                Some(News::Link(news)) => self.record_link(news),
                _ => break,
            }
        }
        Ok(())
    }

    fn record_link(&mut self, news: LinkNews) {
        let is_text = self.ports.device.as_ecu().is_some();
        if let Some(serial) = recordable(news, is_text) {
            self.record(Body::Serial(serial));
        }
    }

    fn lose_ports(&mut self, fault: &DeviceFault) {
        // A failed attempt to find the device again is no news.
        if !self.ports.was_lost {
            // What it said before it went still counts.
            while let Some(event) = self.events.pop_front() {
                self.feed_machine(event);
                self.record_effects();
            }
            let unknown =
                if self.ports.has_answered { ". The state of its outputs is unknown" } else { "" };
            self.notice(NoticeLevel::Error, format!("device fault: {fault}{unknown}"));
            self.abandon(StopCause::DeviceFault);
        }
        (self.ports.has_answered, self.ports.was_lost) = (false, true);
        self.ports.connect_at = Some(self.now + RECONNECT_INTERVAL);
    }

    /// The task gets its reply once the device has done it.
    pub(super) fn set_outputs(
        &mut self,
        task: TaskId,
        outputs: &[Port],
        on: bool,
    ) -> Result<(), Fault> {
        self.ports.write(self.now, outputs.iter().copied().collect(), on)?;
        self.ports.writers.push(task);
        outputs.iter().for_each(|&port| self.setters.note_output(port, task, on));
        self.record_ports();
        Ok(())
    }

    /// A write by a script that does not wait for it. A refusal is said once.
    pub(super) fn write_unawaited(&mut self, port: Port, high: bool) {
        if self.refuses_write(port, high) {
            return;
        }
        if let Err(fault) = self.ports.write(self.now, port.into(), high)
            && !self.ports.warned_of.contains(port)
        {
            self.ports.warned_of.set(port, true);
            self.notice(NoticeLevel::Warning, fault.message);
        }
        // The next write may end this pulse within the same moment.
        self.record_ports();
    }

    pub(super) fn record_ports(&mut self) {
        if let Some(levels) =
            if_changed(&mut self.ports.recorded_levels, self.ports.device.levels())
        {
            self.ports.on_timers.note_levels(self.now, levels.outputs);
            self.bus.mirror_ports(levels);
            self.record(Body::Ports(levels));
        }
    }

    /// The next thing that the machine has yet to learn about the ports or the bus.
    pub(super) fn next_port_event(&mut self) -> Option<Event> {
        self.record_ports();
        let levels = self.ports.levels();
        if levels != self.machine.vm.world().levels {
            return Some(Event::Ports(levels));
        }
        if let Some(revertive) = self.next_bus_event() {
            return Some(revertive);
        }
        let task = self.ports.device.is_settled().then(|| self.ports.writers.pop())??;
        Some(Event::Reply { task, reply: Reply::Done.into() })
    }
}

pub(super) fn recordable(news: LinkNews, is_text: bool) -> Option<LinkActivity> {
    let show = |bytes: &[u8]| match is_text {
        true => bytes.escape_ascii().to_string().replace("\\'", "'"),
        false => bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" "),
    };
    match news {
        LinkNews::Sent(bytes) => Some(LinkActivity::Sent(show(&bytes))),
        LinkNews::Received(bytes) => Some(LinkActivity::Received(show(&bytes))),
        LinkNews::RoundTrip(time) => Some(LinkActivity::RoundTripUs(time.as_micros() as u64)),
        _ => None,
    }
}
