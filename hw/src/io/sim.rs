//! Simulated ports: outputs that keep their level, and inputs that follow a schedule.

use std::collections::VecDeque;

use super::{DigitalIo, Edge, IoEvent, Levels, Ports};
use crate::serial::LinkState;
use crate::{DeviceFault, RigTime};

/// A simulated bank of 32 inputs and 32 outputs, all low at the start.
#[derive(Clone, Debug, Default)]
pub struct SimulatedIo {
    levels: Levels,
    schedule: VecDeque<Edge>,
}

impl SimulatedIo {
    /// Ports whose inputs play `edges`. Edges due at the same time keep their order.
    pub fn new(mut edges: Vec<Edge>) -> Self {
        edges.sort_by_key(|edge| edge.time);
        Self { schedule: edges.into(), ..Self::default() }
    }

    /// Adds an edge to the schedule.
    pub fn schedule(&mut self, edge: Edge) {
        self.schedule.insert(self.schedule.partition_point(|other| other.time <= edge.time), edge);
    }
}

impl DigitalIo for SimulatedIo {
    fn connect(&mut self, _: RigTime) -> Result<(), DeviceFault> {
        Ok(())
    }

    fn state(&self) -> LinkState {
        LinkState::Up
    }

    fn write(&mut self, _: RigTime, which: Ports, high: Ports) {
        self.levels.outputs = self.levels.outputs.with(which, high);
    }

    fn levels(&self) -> Levels {
        self.levels
    }

    fn is_settled(&self) -> bool {
        true
    }

    /// Edges of different ports at one time are one change, as they are to a device that polls.
    fn poll(&mut self, now: RigTime) -> Result<Option<IoEvent>, DeviceFault> {
        while let Some(time) = self.next_change().filter(|&time| time <= now) {
            let (before, mut seen) = (self.levels.inputs, Ports::default());
            while let Some(edge) =
                self.schedule.pop_front_if(|edge| edge.time == time && !seen.contains(edge.port))
            {
                seen.set(edge.port, true);
                self.levels.inputs.set(edge.port, edge.high);
            }
            if self.levels.inputs != before {
                return Ok(Some(IoEvent::Levels));
            }
        }
        Ok(None)
    }

    fn next_change(&self) -> Option<RigTime> {
        self.schedule.front().map(|edge| edge.time)
    }

    fn as_simulator(&mut self) -> Option<&mut Self> {
        Some(self)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::io::Port;

    fn edge(time_ms: u64, high: bool) -> Edge {
        let time = RigTime::ZERO + Duration::from_millis(time_ms);
        Edge { time, port: Port::try_from(32).unwrap(), high }
    }

    #[test]
    fn edges_come_in_time_order_and_only_when_the_level_changes() {
        let mut io = SimulatedIo::new(vec![edge(30, false), edge(10, true), edge(20, true)]);
        assert_eq!(io.poll(edge(9, true).time), Ok(None));
        assert_eq!(io.next_change(), Some(edge(10, true).time));

        let late = edge(99, true).time;
        let changes = std::iter::from_fn(|| io.poll(late).unwrap().map(|_| io.levels().inputs.0));
        assert_eq!(changes.collect::<Vec<_>>(), [1 << 31, 0]);
        assert_eq!(io.next_change(), None);
    }

    #[test]
    fn ports_count_from_one() {
        let ports: Ports = [1, 32].into_iter().map(|n| Port::try_from(n).unwrap()).collect();
        assert_eq!(ports, Ports(0x8000_0001));
        assert!([-1, 0, 33, 257].into_iter().all(|n| Port::try_from(n).is_err()));
    }
}
