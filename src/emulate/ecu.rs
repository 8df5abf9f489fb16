//! An ECU: rigsh's own StateScript behind the ECU's serial protocol.
//!
//! Its clock moves from deadline to deadline, so its time stamps are exact however late it runs.

use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::ACCEPTED;
use rigsh_hw::io::{Levels, Ports};

use super::Emulator;
use crate::format::{Effect, Event, Project, RigFacts, ScriptJob};
use crate::lang::Feature;
use crate::session::Machine;

/// A real ECU has far less room.
const MOST_PENDING_BYTES: usize = 1 << 16;

/// This limit ends a chunk whose functions trigger each other without end.
const MOST_STEPS_PER_PASS: u64 = 10_000_000;

/// An emulated ECU.
pub struct Ecu {
    machine: Machine,
    /// What has been received since the last chunk.
    pending: Vec<u8>,
    sent: Vec<u8>,
}

impl Ecu {
    pub fn new(seed: u64) -> Self {
        let mut machine = Machine::new(RigFacts { seed, ..RigFacts::default() });
        machine.apply(
            RigTime::ZERO,
            &Event::Open { lang: Feature::Ecu.lang(), project: Project::default() },
        );
        Self { machine, pending: Vec::new(), sent: Vec::new() }
    }

    fn send_line(&mut self, line: &str) {
        self.sent.extend([line, "\r\n"].concat().bytes());
    }

    fn apply(&mut self, now: RigTime, event: &Event) {
        self.machine
            .apply(RigTime::ZERO + Duration::from_millis(now.elapsed().as_millis() as u64), event);
        let vm = &mut self.machine.vm;
        let limit = vm.steps() + MOST_STEPS_PER_PASS;
        while vm.is_busy() && vm.steps() < limit {
            vm.run(limit - vm.steps());
        }
        if vm.is_busy() {
            vm.stop(false);
            self.send_line("Error: the script does not end");
        }
        for (_, effect) in self.machine.vm.take_effects() {
            match effect {
                Effect::DeviceLine { text } => self.send_line(&text),
                Effect::UploadAccepted { .. } => self.send_line(ACCEPTED),
                Effect::Diagnostic(diagnostic) if diagnostic.is_error() => self.send_line(
                    &format!("Error in line {}: {}", diagnostic.line, diagnostic.message),
                ),
                _ => {}
            }
        }
    }
}

impl Emulator for Ecu {
    fn receive(&mut self, now: RigTime, bytes: &[u8]) {
        for &byte in bytes {
            if !matches!(byte, b'\r' | b'\n') {
                self.pending.push(byte);
            } else if self.pending.trim_ascii_end().ends_with(b";") {
                let chunk =
                    String::from_utf8_lossy(&std::mem::take(&mut self.pending)).into_owned();
                self.apply(now, &Event::Run(ScriptJob::typed(0, &chunk, None).into()));
            } else if self.pending.last().is_some_and(|&last| last != b'\n') {
                self.pending.push(b'\n');
            }
            if self.pending.len() > MOST_PENDING_BYTES {
                self.pending.clear();
                self.send_line("Error: the chunk is too long");
            }
        }
    }

    fn set_inputs(&mut self, now: RigTime, inputs: Ports) {
        self.apply(now, &Event::Ports(Levels { inputs, outputs: self.outputs() }));
    }

    fn advance(&mut self, now: RigTime) {
        while let Some(deadline) = self.next_deadline().filter(|&deadline| deadline <= now) {
            self.apply(deadline, &Event::Tick);
        }
    }

    fn next_deadline(&self) -> Option<RigTime> {
        self.machine.vm.next_deadline()
    }

    fn outputs(&self) -> Ports {
        self.machine.vm.world().levels.outputs
    }

    fn take_sent(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.sent)
    }
}
