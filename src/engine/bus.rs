//! The device bus: tasks' commands, its revertives, and the ports and the stage that it mirrors.

use std::collections::BTreeMap;

use rigsh_hw::DeviceFault;
use rigsh_hw::bus::{Action, Bus, Command, News, Part, Taken};
use rigsh_hw::io::{Levels, Port};
use rigsh_hw::stage::{Axis, Status};

use super::Engine;
use super::stage::Errand;
use crate::format::{Event, Fault, Leg, NoticeLevel, Reply, StopCause, TaskId};
use crate::rig::Rig;
use crate::text::{quoted, three_decimals};

/// After the four axes and the state.
const HOMED_SLOT: u16 = 6;

pub(super) struct BusControl {
    pub device: Bus,
    speeds_mm_s: BTreeMap<u16, f64>,
    pub must_connect: bool,
    /// Tasks that wait for that.
    connecters: Vec<TaskId>,
}

impl BusControl {
    pub fn new(rig: &Rig) -> Self {
        let mut bus = Self {
            device: Bus::new(rig.bus.bindings.clone(), !rig.is_live()),
            speeds_mm_s: rig.bus.speeds_mm_s.clone(),
            must_connect: true,
            connecters: Vec::new(),
        };
        bus.mirror_ports(Levels::default());
        bus
    }

    pub fn mirror_ports(&mut self, levels: Levels) {
        for (part, high) in [(Part::Inputs, levels.inputs), (Part::Outputs, levels.outputs)] {
            if self.device.mirrors(part) {
                let level = |port| u8::from(high.contains(port)).to_string();
                self.device.mirror(part, &Port::all().map(level).collect::<Vec<_>>());
            }
        }
    }

    pub fn mirror_stage(&mut self, Status { pose, activity, homed }: Status) {
        if self.device.mirrors(Part::Stage) {
            let state = [format!("{activity:?}").to_lowercase(), u8::from(homed).to_string()];
            let position = Axis::ALL.map(|axis| three_decimals(pose[axis]));
            self.device.mirror(Part::Stage, &[&position[..], &state].concat());
        }
    }
}

impl Engine {
    pub(super) fn connect_bus(&mut self, task: TaskId) {
        self.bus.must_connect = true;
        self.bus.connecters.push(task);
        self.serve_instruments();
    }

    pub(super) fn command_bus(&mut self, task: TaskId, command: &Command) -> Result<(), Fault> {
        if self.bus.speeds_mm_s.contains_key(&command.device) {
            self.stage.require_present()?;
        }
        let taken = self.bus.device.command(task.0, command).map_err(Fault::refused)?;
        if taken == Taken::Queued && matches!(command.action, Action::Write(_)) {
            self.setters.note_slot(command.device, command.indexes[0], task);
        }
        match (taken, &command.action) {
            (Taken::For(Part::Stage), Action::Write(text)) => {
                let speed = self.bus.speeds_mm_s[&command.device];
                self.stage.take_on(task, stage_errand(command.indexes[0], text, speed)?)
            }
            (Taken::For(part), Action::Write(level)) => {
                let port = Port::try_from(i64::from(command.indexes[0]))
                    .map_err(|error| Fault::refused(error.to_string()))?;
                match part {
                    Part::Inputs => self.ports.set_input_for(self.now, task, port, level == "1")?,
                    _ => self.set_outputs(task, &[port], level == "1")?,
                }
            }
            (Taken::Locked, _) => self.reply(task, Reply::NotNeeded),
            (Taken::MadeUp, _) => {
                let text = format!("the instrument on bus device {} answers 0", command.device);
                self.notice(NoticeLevel::Assumption, text);
            }
            _ => self.serve_instruments(),
        }
        Ok(())
    }

    pub(super) fn serve_instruments(&mut self) {
        if let Err(fault) = self.hear_instruments() {
            self.bus.connecters.clear();
            self.abandon(StopCause::DeviceFault);
            self.notice(NoticeLevel::Error, format!("device fault: {fault}. Its state is unknown"));
        }
    }

    fn hear_instruments(&mut self) -> Result<(), DeviceFault> {
        if std::mem::take(&mut self.bus.must_connect) {
            self.bus.device.connect(self.now)?;
        }
        self.bus.device.advance(self.now, self.ending.is_none())?;
        if !self.bus.connecters.is_empty() && !self.bus.device.is_connecting() {
            for task in std::mem::take(&mut self.bus.connecters) {
                self.reply(task, Reply::Done);
            }
        }
        Ok(())
    }

    pub(super) fn next_bus_event(&mut self) -> Option<Event> {
        Some(match self.bus.device.poll()? {
            News::Revertive(revertive) => Event::Revertive(revertive),
            News::Done(ticket, values) => {
                Event::Reply { task: TaskId(ticket), reply: Reply::Text(values.join("\n")).into() }
            }
            _ => Event::Tick,
        })
    }
}

fn stage_errand(slot: u16, text: &str, speed: f64) -> Result<Errand, Fault> {
    let target = text.trim().parse().ok().filter(|target: &f64| target.is_finite());
    match (slot, target) {
        (1..=4, Some(target)) => {
            let [x_mm, y_mm, z_mm, u_deg] =
                [1, 2, 3, 4].map(|axis| (axis == slot).then_some(target));
            let (speed_mm_s, turn_deg_s) = (Some(speed), Some(speed));
            let leg = Leg { x_mm, y_mm, z_mm, u_deg, speed_mm_s, turn_deg_s, ..Leg::default() };
            Ok(Errand::Move(vec![leg]))
        }
        (1..=4, None) => Err(Fault::bad_value(format!("{} is not a position", quoted(text)))),
        (HOMED_SLOT, Some(1.0)) => Ok(Errand::Home { only_if_needed: false }),
        _ => Err(Fault::refused("the stage takes a position in slots 1 to 4, and 1 in 6 to home")),
    }
}
