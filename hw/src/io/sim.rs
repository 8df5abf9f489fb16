//! Simulated ports: outputs that keep their level, and inputs that follow a schedule.

use std::collections::VecDeque;

use super::{DigitalIo, Edge, Ports};
use crate::{DeviceFault, RigTime};

/// 32 inputs and 32 outputs, all low at the start.
#[derive(Clone, Debug, Default)]
pub struct SimulatedIo {
    inputs: Ports,
    outputs: Ports,
    schedule: VecDeque<Edge>,
}

impl SimulatedIo {
    /// Ports whose inputs play `edges`. Those due at the same time keep their order.
    pub fn new(mut edges: Vec<Edge>) -> Self {
        edges.sort_by_key(|edge| edge.time);
        Self { schedule: edges.into(), ..Self::default() }
    }
}

impl DigitalIo for SimulatedIo {
    fn write(&mut self, high: Ports) -> Result<(), DeviceFault> {
        self.outputs = high;
        Ok(())
    }

    fn outputs(&self) -> Ports {
        self.outputs
    }

    fn take_edge(&mut self, now: RigTime) -> Result<Option<Edge>, DeviceFault> {
        while let Some(edge) = self.schedule.pop_front_if(|edge| edge.time <= now) {
            if self.inputs.contains(edge.port) != edge.high {
                self.inputs.set(edge.port, edge.high);
                return Ok(Some(edge));
            }
        }
        Ok(None)
    }

    fn next_change(&self) -> Option<RigTime> {
        self.schedule.front().map(|edge| edge.time)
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
        assert_eq!(io.take_edge(edge(9, true).time), Ok(None));
        assert_eq!(io.next_change(), Some(edge(10, true).time));

        let late = edge(99, true).time;
        assert_eq!(io.take_edge(late), Ok(Some(edge(10, true))));
        assert_eq!(io.take_edge(late), Ok(Some(edge(30, false))));
        assert_eq!(io.next_change(), None);
    }

    #[test]
    fn ports_count_from_one() {
        let ports: Ports = [1, 32].into_iter().map(|n| Port::try_from(n).unwrap()).collect();
        assert_eq!(ports, Ports(0x8000_0001));
        assert!([-1, 0, 33, 257].into_iter().all(|n| Port::try_from(n).is_err()));
    }
}
