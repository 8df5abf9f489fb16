//! The digital inputs and outputs, and the scripts that are uploaded to an ECU.

mod link;
mod max_on;
mod setters;
mod stop_levels;

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::task::{self, Poll};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::guard::Guard;
use rigsh_hw::io::{DigitalIo, Edge, Port, Ports};
use rigsh_hw::serial::LinkState;

use crate::engine::cleanup::{CleanupReport, Setter};
use crate::engine::context::Context;
use crate::engine::sampler::if_changed;
use crate::engine::subsystem::{Failure, Message, Response, Subsystem};
use crate::format::{Body, Effect, Event, Fault, NoticeLevel, PortLevels, Reply, Request, TaskId};
use crate::rig::Rig;
use link::PortLink;
use max_on::OnTimers;
use setters::OutputSetters;
use stop_levels::StopLevels;

/// Serves writes to the outputs, and tells the machine about every change of level.
pub struct PortSubsystem {
    device: Box<dyn DigitalIo>,
    link: PortLink,
    is_simulated: bool,
    /// Whether the outputs are those of the stage, whose link and faults are then theirs too.
    is_on_stage: bool,
    /// Whether a device that has just been lost has yet to be sent the stop for that fault.
    must_send_last_stop: bool,
    stop_levels: StopLevels,
    on_timers: OnTimers,
    setters: OutputSetters,
    /// The outputs that have no pin in the rig file.
    unwired: Ports,
    /// The outputs for which a refused write has been logged.
    warned_of: Ports,
    /// The writes that the device may not have carried out yet. A Grbl waits for its move to end.
    unconfirmed: OutputOverlay,
    /// The scripts' levels of the outputs that are at their stop levels during a breakpoint.
    parked: OutputOverlay,
    recorded_levels: PortLevels,
    /// The tasks that wait for their write to be carried out.
    writers: Vec<TaskId>,
    /// When each pulse on a simulated input ends, with a sender to drop then.
    input_pulses: Vec<(RigTime, Sender<()>)>,
}

/// Levels for some of the outputs, which stand in for those that the device reports.
#[derive(Clone, Copy, Default)]
struct OutputOverlay {
    outputs: Ports,
    high: Ports,
}

impl OutputOverlay {
    fn set(&mut self, outputs: Ports, high: Ports) {
        self.outputs.0 |= outputs.0;
        self.high = self.high.with(outputs, high);
    }

    fn apply(self, levels: PortLevels) -> PortLevels {
        PortLevels { outputs: levels.outputs.with(self.outputs, self.high), ..levels }
    }
}

impl PortSubsystem {
    pub fn new(mut device: Box<dyn DigitalIo>, rig: &Rig, context: &Context) -> Self {
        Self {
            is_simulated: device.as_simulator().is_some(),
            device,
            link: PortLink::default(),
            is_on_stage: rig.has_outputs_on_stage(),
            must_send_last_stop: false,
            stop_levels: StopLevels::new(rig.stop_levels.clone()),
            on_timers: OnTimers::new(rig.max_on.clone(), context.clock.is_virtual()),
            setters: OutputSetters::default(),
            unwired: rig.unwired().outputs,
            warned_of: Ports::default(),
            unconfirmed: OutputOverlay::default(),
            parked: OutputOverlay::default(),
            recorded_levels: PortLevels::default(),
            writers: Vec::new(),
            input_pulses: Vec::new(),
        }
    }

    fn is_connected(&self) -> bool {
        self.device.state() == LinkState::Up
    }

    pub fn require_connected(&self) -> Result<(), Fault> {
        self.is_connected()
            .then_some(())
            .ok_or_else(|| Fault::refused("the device with the ports is not connected"))
    }

    /// When a simulated input will next change by itself.
    pub fn next_scripted_input(&self) -> Option<RigTime> {
        self.is_simulated.then(|| self.device.next_change())?
    }

    /// When the device or a pulse next needs a turn.
    pub fn next_device_deadline(&self) -> Option<RigTime> {
        let pulse_ends = self.input_pulses.iter().map(|(end, _)| *end);
        pulse_ends.chain(self.device.next_change()).chain(self.link.connect_at).min()
    }

    /// When an output will have been on for longer than its `max_on`.
    pub fn max_on_deadline(&self) -> Option<RigTime> {
        self.on_timers.next_due()
    }

    /// Gives the `max_on` deadline if a run must not end before it. A rehearsal then shows an output
    /// being left on, as a real session with its callbacks armed would.
    fn awaited_max_on(&self, context: &Context) -> Option<RigTime> {
        let is_armed = || context.machine.vm.world().is_armed();
        self.max_on_deadline().filter(|_| context.settings.ends_when_idle && is_armed())
    }

    /// The wired outputs that a stop would change from `levels`.
    fn changed_by_stop(&self, levels: PortLevels) -> Ports {
        let (which, high) = self.stop_levels.masks();
        Ports((levels.outputs.0 ^ high.0) & which.0 & !self.unwired.0)
    }

    /// Whether any output is away from its stop level.
    pub fn has_output_on(&self) -> bool {
        self.is_connected()
            && [self.device.levels(), self.unconfirmed.apply(self.device.levels())]
                .into_iter()
                .any(|levels| self.changed_by_stop(levels) != Ports::default())
    }

    /// The levels as the scripts have left them. The machine must not be told an older level,
    /// because it skips a write that would change nothing, which may be the end of a pulse.
    fn script_levels(&self) -> PortLevels {
        self.parked.apply(self.unconfirmed.apply(self.device.levels()))
    }

    fn note_unconfirmed(&mut self, outputs: Ports, high: Ports) {
        // An ECU's own scripts change its outputs too, so only its reports count.
        if self.device.as_ecu().is_none() {
            self.unconfirmed.set(Ports(outputs.0 & !self.unwired.0), high);
        }
    }

    fn write_to_device(&mut self, now: RigTime, outputs: Ports, high: Ports) {
        self.device.write(now, outputs, high);
        self.note_unconfirmed(outputs, high);
    }

    /// Stops the device. One that has never answered may be some other instrument, and is sent nothing.
    pub fn send_stop_levels(&mut self, now: RigTime) {
        (self.writers, self.unconfirmed, self.parked) = Default::default();
        if std::mem::take(&mut self.must_send_last_stop)
            || self.link.has_answered
            || self.is_connected()
        {
            let (which, high) = self.stop_levels.masks();
            self.device.stop(now, which, high);
            self.note_unconfirmed(which, high);
        }
    }

    /// Tells the driver what the guard's stop must set.
    fn share_stop_levels(&mut self) {
        let (which, high) = self.stop_levels.masks();
        self.device.set_stop_levels(which, high);
    }

    fn write(&mut self, now: RigTime, outputs: Ports, high: bool) -> Result<(), Fault> {
        self.require_connected()?;
        if let Some(output) = Ports(outputs.0 & self.unwired.0).iter().next() {
            return Err(Fault::refused(format!("output {output} has no pin in the rig file")));
        }
        self.parked.outputs.0 &= !outputs.0;
        self.write_to_device(now, outputs, if high { outputs } else { Ports::default() });
        Ok(())
    }

    /// Carries out `:out`.
    pub fn set_output(
        &mut self,
        now: RigTime,
        port: Port,
        high: bool,
        setter: Option<Setter>,
    ) -> Result<(), Fault> {
        self.setters.note(port, setter, high);
        self.write(now, port.into(), high)
    }

    /// Sets outputs for `task`, which gets its reply once the device has done that.
    fn write_for_task(
        &mut self,
        context: &mut Context,
        task: TaskId,
        outputs: &[Port],
        high: bool,
    ) -> Result<(), Fault> {
        self.write(context.now, outputs.iter().copied().collect(), high)?;
        self.writers.push(task);
        outputs.iter().for_each(|&port| self.setters.note(port, Some(Setter::Task(task)), high));
        self.record_levels(context);
        Ok(())
    }

    /// The reply to one of the tasks whose writes the device has carried out.
    pub fn next_reply(&mut self) -> Option<Event> {
        let task = self.writers.pop_if(|_| self.device.is_settled())?;
        Some(Event::Reply { task, reply: Reply::Done.into() })
    }

    /// Sets a simulated input now. With a `pulse`, the input goes back after that long.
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
            self.input_pulses.push((now + length, done));
        }
        Ok(())
    }

    /// Records the device's levels if they have changed.
    pub fn record_levels(&mut self, context: &mut Context) {
        if let Some(levels) = if_changed(&mut self.recorded_levels, self.device.levels()) {
            self.on_timers.note_levels(context.now, levels.outputs);
            context.broadcast(Message::PortsChanged(levels));
            context.record(Body::Ports(levels));
        }
    }

    fn check_max_on(&mut self, context: &mut Context) -> Result<(), Failure> {
        if self.max_on_deadline().is_none_or(|due| due > context.now) {
            return Ok(());
        }
        // An ECU may just have reported that it has switched the output off itself.
        self.record_levels(context);
        let sentence = |(port, limit)| {
            let name = output_name(context, port);
            format!(
                "{name} stayed on for longer than its max_on of {limit:?}, so rigsh has switched it off and stopped the rig"
            )
        };
        let overdue: Vec<_> =
            self.on_timers.take_overdue(context.now).into_iter().map(sentence).collect();
        if overdue.is_empty() { Ok(()) } else { Err(Failure::of_device(overdue.join("; "))) }
    }
}

/// Names an output for a message, such as `output 3 (pump)`. The name in brackets comes from the
/// rig file or from a script's configuration.
fn output_name(context: &Context, port: Port) -> String {
    let workspaces = context.machine.vm.workspaces().iter();
    let from_scripts = workspaces.flat_map(|workspace| workspace.rig_names().outputs);
    let mut names = context.machine.rig().outputs.clone().into_iter().chain(from_scripts);
    match names.find(|(_, other)| *other == port) {
        Some((name, _)) => format!("output {port} ({name})"),
        None => format!("output {port}"),
    }
}

impl Subsystem for PortSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        match request {
            Request::SetOutputs { outputs, on } => {
                self.write_for_task(context, task, &outputs, on)?
            }
            Request::SetVacuum { outputs, on } => {
                self.write_for_task(context, task, &outputs, on)?;
                outputs.into_iter().for_each(|output| self.stop_levels.hold_by_default(output));
                self.share_stop_levels();
            }
            Request::ReadOutput { output } => {
                self.require_connected()?;
                let is_high = self.script_levels().outputs.contains(output);
                return Ok(Response::Reply(Reply::Level(is_high)));
            }
            Request::Upload { text, callbacks } => {
                self.require_connected()?;
                let ecu = self.device.as_ecu().ok_or_else(|| Fault::refused("there is no ECU"))?;
                ecu.upload(context.now, task.0, &text, &callbacks);
            }
            other => return Ok(Response::Declined(other)),
        }
        Ok(Response::Pending)
    }

    fn stop(&mut self, context: &mut Context) -> Result<(), Failure> {
        self.send_stop_levels(context.now);
        self.setters = OutputSetters::default();
        Ok(())
    }

    fn poll(&mut self, context: &mut Context) -> Result<(), Failure> {
        self.poll_link(context)?;
        self.input_pulses.retain(|(end, _)| *end > context.now);
        self.check_max_on(context)
    }

    fn is_settled(&self) -> bool {
        self.device.is_settled()
    }

    fn next_deadline(&self, context: &Context) -> Option<RigTime> {
        // Scripted inputs end with the session, and must not move the virtual clock after that.
        let is_over = context.ending.is_some() && context.clock.is_virtual();
        let device = self.next_device_deadline().filter(|_| !is_over);
        device.into_iter().chain(self.awaited_max_on(context)).min()
    }

    fn next_passive_deadline(&self, _: &Context) -> Option<RigTime> {
        self.max_on_deadline()
    }

    fn poll_wake(&mut self, task: &mut task::Context) -> Poll<()> {
        self.device.poll_wake(task)
    }

    fn next_event(&mut self, context: &mut Context) -> Option<Event> {
        self.record_levels(context);
        if self.unconfirmed.outputs != Ports::default() && self.device.is_settled() {
            self.unconfirmed = OutputOverlay::default();
        }
        let levels = self.script_levels();
        (levels != context.machine.vm.world().levels).then_some(Event::Ports(levels))
    }

    fn take_effect(&mut self, context: &mut Context, effect: &Effect) {
        let &Effect::SetOutput { port, high } = effect else { return };
        if self.refuses_write(context, port, high) {
            return;
        }
        if let Err(fault) = self.write(context.now, port.into(), high)
            && !self.warned_of.contains(port)
        {
            self.warned_of.set(port, true);
            context.notice(NoticeLevel::Warning, fault.message);
        }
        // The next write may end this pulse within the same moment.
        self.record_levels(context);
    }

    fn take_message(&mut self, context: &mut Context, message: &Message) {
        match *message {
            // The controller may not have heard the stop.
            Message::StageReconnected if self.is_on_stage => self.send_stop_levels(context.now),
            Message::SetOutput { task, port, high } => {
                if let Err(fault) = self.write_for_task(context, task, &[port], high) {
                    context.reply(task, Reply::Failed(fault));
                }
            }
            Message::SetInput { task, port, high } => {
                let outcome = self.set_input(context.now, port, high, None).and_then(|()| {
                    self.device.poll(context.now).map_err(|fault| Fault::refused(fault.to_string()))
                });
                match outcome {
                    // The task gets its reply once the machine has learnt of the new level.
                    Ok(_) => self.writers.push(task),
                    Err(fault) => context.reply(task, Reply::Failed(fault)),
                }
            }
            _ => {}
        }
    }

    fn clean_up(
        &mut self,
        context: &mut Context,
        has_ended: &dyn Fn(Setter) -> bool,
        report: &mut CleanupReport,
    ) {
        self.reset_outputs_of(context, has_ended, report);
    }

    /// The scripts are not told of this. So one that switches a pump off meanwhile still does, and
    /// that is not undone.
    fn park(&mut self, context: &mut Context) -> Result<(), Failure> {
        let before = self.script_levels();
        let outputs = self.changed_by_stop(before);
        if context.is_live && self.is_connected() && outputs != Ports::default() {
            self.parked = OutputOverlay { outputs, high: before.outputs };
            self.write_to_device(context.now, outputs, self.stop_levels.masks().1);
        }
        Ok(())
    }

    fn resume(&mut self, context: &mut Context) -> Result<(), Failure> {
        let OutputOverlay { outputs, high } = std::mem::take(&mut self.parked);
        if self.is_connected() && outputs != Ports::default() {
            self.write_to_device(context.now, outputs, high);
        }
        Ok(())
    }

    fn has_connected(&self, context: &Context) -> bool {
        self.is_connected() || self.is_on_stage && context.stage.fault.is_some()
    }

    fn needs_stop(&mut self) -> bool {
        // There is no telling what is armed inside an ECU.
        self.device.as_ecu().is_some() || self.has_output_on()
    }

    fn lets_run_end(&mut self, context: &Context) -> bool {
        self.next_scripted_input().is_none()
            && self.awaited_max_on(context).is_none()
            && self.device.is_settled()
    }

    fn has_operator_work(&self) -> bool {
        !self.input_pulses.is_empty()
    }

    fn needs_guard(&self) -> bool {
        !self.is_simulated
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.device.set_guard(guard);
        self.share_stop_levels();
    }

    fn resynchronise(&mut self, now: RigTime) {
        self.device.resynchronise(now);
    }
}
