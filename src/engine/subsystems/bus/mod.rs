//! The device bus: tasks' commands to its devices, and their revertives.

mod mirror;

use std::collections::BTreeMap;
use std::sync::Arc;

use rigsh_hw::bus::{Action, Binding, Bus, BusEvent, Command, CommandOutcome, RigPart};
use rigsh_hw::guard::Guard;
use rigsh_hw::io::{Levels, Port};
use rigsh_hw::{DeviceFault, RigTime};

use crate::engine::cleanup::{CleanupReport, Setter};
use crate::engine::context::Context;
use crate::engine::subsystem::{Failure, Message, Response, Subsystem};
use crate::format::{Event, Fault, NoticeLevel, Reply, Request, TaskId};
use crate::rig::Rig;
use crate::text::quoted;
use mirror::{mirror_ports, mirror_stage, stage_request};

/// Serves the commands for bus devices, some of which are real instruments.
pub struct BusSubsystem {
    bus: Bus,
    /// The speed of each device that stands for the stage.
    stage_speeds_mm_s: BTreeMap<u16, f64>,
    has_real_instrument: bool,
    must_connect: bool,
    /// Whether a command has been queued since the instruments were last served.
    has_new_command: bool,
    /// The tasks that wait for the instruments to be connected.
    awaiting_connection: Vec<TaskId>,
    /// The task that was the last to write each slot, by device and slot.
    setters: BTreeMap<(u16, u16), TaskId>,
}

impl BusSubsystem {
    pub fn new(rig: &Rig) -> Self {
        let mut bus = Bus::new(rig.bus.bindings.clone(), !rig.is_live());
        mirror_ports(&mut bus, Levels::default());
        let is_real = |binding: &Binding| matches!(binding, Binding::Instrument(_, Some(_)));
        Self {
            bus,
            stage_speeds_mm_s: rig.bus.speeds_mm_s.clone(),
            has_real_instrument: rig.bus.bindings.values().any(is_real),
            must_connect: true,
            has_new_command: false,
            awaiting_connection: Vec::new(),
            setters: BTreeMap::new(),
        }
    }

    fn command(
        &mut self,
        context: &mut Context,
        task: TaskId,
        command: &Command,
    ) -> Result<Response, Fault> {
        let Command { device, indexes, action, .. } = command;
        if self.stage_speeds_mm_s.contains_key(device) {
            context.stage.require_usable()?;
        }
        match (self.bus.command(task.0, command).map_err(Fault::refused)?, action) {
            (CommandOutcome::For(RigPart::Stage), Action::Write(text)) => {
                let speed = self.stage_speeds_mm_s[device];
                return stage_request(indexes[0], text, speed).map(Response::Forward);
            }
            (CommandOutcome::For(part), Action::Write(level)) => {
                let port = Port::try_from(i64::from(indexes[0]))
                    .map_err(|error| Fault::refused(error.to_string()))?;
                let high = level == "1";
                if part == RigPart::Outputs {
                    return Ok(Response::Forward(Request::SetOutputs {
                        outputs: vec![port],
                        on: high,
                    }));
                }
                context.broadcast(Message::SetInput { task, port, high });
            }
            (CommandOutcome::Locked, _) => return Ok(Response::Reply(Reply::NotNeeded)),
            (CommandOutcome::MadeUp, _) => {
                let text = format!("the instrument on bus device {device} answers 0");
                context.notice(NoticeLevel::Assumption, text);
            }
            (outcome, _) => {
                if outcome == CommandOutcome::Queued && matches!(action, Action::Write(_)) {
                    self.setters.insert((*device, indexes[0]), task);
                }
                self.has_new_command = true;
            }
        }
        Ok(Response::Pending)
    }

    fn serve_instruments(&mut self, context: &mut Context) -> Result<(), DeviceFault> {
        self.has_new_command = false;
        if std::mem::take(&mut self.must_connect) && context.ending.is_none() {
            self.bus.connect(context.now)?;
        }
        self.bus.advance(context.now, context.ending.is_none())?;
        if !self.awaiting_connection.is_empty() && !self.bus.is_connecting() {
            self.awaiting_connection.drain(..).for_each(|task| context.reply(task, Reply::Done));
        }
        Ok(())
    }

    /// Whether an instrument has yet to be opened, or to accept its connection.
    pub fn is_connecting(&self) -> bool {
        self.must_connect || self.bus.is_connecting()
    }
}

impl Subsystem for BusSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        match request {
            Request::Bus(command) => self.command(context, task, &command),
            Request::ConnectBus => {
                self.must_connect = true;
                self.awaiting_connection.push(task);
                Ok(Response::Pending)
            }
            other => Ok(Response::Declined(other)),
        }
    }

    fn stop(&mut self, context: &mut Context) -> Result<(), Failure> {
        self.bus.stop(context.now);
        self.setters.clear();
        self.awaiting_connection.clear();
        Ok(())
    }

    fn poll(&mut self, context: &mut Context) -> Result<(), Failure> {
        let failure = |fault| format!("device fault: {fault}. Its state is unknown");
        self.serve_instruments(context).map_err(|fault| Failure::of_device(failure(fault)))
    }

    fn is_settled(&self) -> bool {
        self.bus.is_settled()
    }

    fn next_deadline(&self, _: &Context) -> Option<RigTime> {
        self.bus.next_change()
    }

    fn advance(&mut self, context: &mut Context) -> Result<(), Failure> {
        if self.must_connect || self.has_new_command { self.poll(context) } else { Ok(()) }
    }

    fn next_event(&mut self, _: &mut Context) -> Option<Event> {
        Some(match self.bus.poll()? {
            BusEvent::Revertive(revertive) => Event::Revertive(revertive),
            BusEvent::Done(ticket, values) => {
                Event::Reply { task: TaskId(ticket), reply: Reply::Text(values.join("\n")).into() }
            }
            _ => Event::Tick,
        })
    }

    fn take_message(&mut self, _: &mut Context, message: &Message) {
        match *message {
            Message::PortsChanged(levels) => mirror_ports(&mut self.bus, levels),
            Message::StageChanged(status) => mirror_stage(&mut self.bus, status),
            _ => {}
        }
    }

    fn clean_up(
        &mut self,
        _: &mut Context,
        has_ended: &dyn Fn(Setter) -> bool,
        report: &mut CleanupReport,
    ) {
        for ((device, slot), _) in
            self.setters.extract_if(.., |_, task| has_ended(Setter::Task(*task)))
        {
            if let Some(text) = self.bus.stop_slot(device, slot) {
                report
                    .changes
                    .push(format!("slot {slot} of bus device {device} to {}", quoted(&text)));
                self.has_new_command = true;
            }
        }
    }

    fn park(&mut self, context: &mut Context) -> Result<(), Failure> {
        if context.is_live {
            self.bus.set_parked(true);
        }
        Ok(())
    }

    fn resume(&mut self, _: &mut Context) -> Result<(), Failure> {
        self.bus.set_parked(false);
        Ok(())
    }

    fn has_connected(&self, _: &Context) -> bool {
        !self.is_connecting()
    }

    fn needs_stop(&mut self) -> bool {
        self.bus.has_anything_to_stop()
    }

    fn needs_guard(&self) -> bool {
        self.has_real_instrument
    }

    fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.bus.set_guard(guard);
    }

    fn resynchronise(&mut self, now: RigTime) {
        self.bus.resynchronise(now);
    }
}
