//! Writes that wait for the wire. They stay in the driver, where a stop can still drop them.

use std::collections::VecDeque;

use crate::RigTime;
use crate::io::Ports;

/// One or more writes that reach the board together.
#[derive(Clone, Copy)]
pub(super) struct Write {
    pub made_at: RigTime,
    pub changed: Ports,
    /// A bit for each group of eight pins that has one of the changed outputs.
    pub groups: u32,
    /// The level of every output after this write.
    pub outputs: Ports,
}

impl Write {
    /// Merging must not lose a pulse, change the order of edges, or join those of different
    /// moments.
    fn can_merge(&self, later: &Self) -> bool {
        self.made_at == later.made_at
            && (self.groups | later.groups).count_ones() == 1
            && self.changed.0 & later.changed.0 == 0
    }
}

/// The waiting writes, oldest first.
#[derive(Default)]
pub(super) struct WriteQueue(VecDeque<Write>);

impl WriteQueue {
    pub fn push(&mut self, write: Write) {
        match self.0.back_mut() {
            _ if write.changed == Ports::default() => {}
            Some(last) if last.can_merge(&write) => {
                (last.changed.0, last.outputs) = (last.changed.0 | write.changed.0, write.outputs);
            }
            _ => self.0.push_back(write),
        }
    }

    pub fn pop(&mut self) -> Option<Write> {
        self.0.pop_front()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
