//! The offset between the work position that a Grbl may report and its machine position.

use std::collections::BTreeMap;

use super::configuration::number;

const COORDINATE_SYSTEMS: [&str; 9] =
    ["G54", "G55", "G56", "G57", "G58", "G59", "G59.1", "G59.2", "G59.3"];

/// What is known of the work offset.
///
/// Status reports usually carry the offset as `WCO`. grblHAL can be set never to send that, and
/// the offset is then added up from the answers to `$G` and `$#`.
#[derive(Default)]
pub(super) struct WorkOffset {
    pub reported: Option<Vec<f64>>,
    active_system: Option<&'static str>,
    parameters: BTreeMap<&'static str, Vec<f64>>,
}

pub(super) fn numbers(list: &str) -> Option<Vec<f64>> {
    list.split(',').map(number).collect()
}

impl WorkOffset {
    /// Notes whatever `line` says about the offset.
    pub fn read(&mut self, line: &str) {
        let mut fields = line.strip_prefix('[').unwrap_or_default().split([':', ']']);
        let (Some(name), Some(value)) = (fields.next(), fields.next()) else { return };
        if name == "GC" {
            let is_active = |system: &&str| value.split(' ').any(|mode| mode == *system);
            self.active_system = COORDINATE_SYSTEMS.into_iter().find(is_active);
        }
        let name = COORDINATE_SYSTEMS.into_iter().chain(["G92", "TLO"]).find(|&own| own == name);
        self.parameters.extend(name.zip(numbers(value)));
    }

    /// Whether the offset comes from `$#`, which is only answered when it is asked.
    pub fn is_computed(&self) -> bool {
        self.reported.is_none() && !self.parameters.is_empty()
    }

    /// The offset of each axis, in the units and the order of a status report.
    pub fn total(&self) -> Option<Vec<f64>> {
        if self.reported.is_some() {
            return self.reported.clone();
        }
        let mut total = self.parameters.get(self.active_system?)?.clone();
        let tool_length = match self.parameters.get("TLO").map_or(&[][..], Vec::as_slice) {
            // A single number applies to Z.
            &[z] => vec![0.0, 0.0, z],
            each_axis => each_axis.to_vec(),
        };
        for part in self.parameters.get("G92").into_iter().chain([&tool_length]) {
            total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
        }
        Some(total)
    }
}
