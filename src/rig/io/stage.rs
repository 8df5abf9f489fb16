//! The rig file's keys for outputs that belong to the stage's controller.

use rigsh_hw::io::{Levels, Port, Ports};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::{IoCommon, IoDriver, IoSetup, PortTables};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};

/// The driver that `driver = "stage"` selects.
#[derive(Debug)]
pub struct StageOutputs;

#[derive(Deserialize)]
struct SignalKey {
    /// The controller's name for this output, which the stage's driver interprets.
    signal: Option<Spanned<String>>,
}

impl Driver for StageOutputs {
    fn name(&self) -> &'static str {
        "stage"
    }
}

impl IoDriver for StageOutputs {
    fn configure(
        &self,
        section: &Section,
        common: IoCommon,
        rig: &Rig,
    ) -> Result<IoSetup, RigError> {
        let stage_driver = rig.stage_setup.driver;
        if stage_driver.is_simulator() || common.serial.is_some() {
            let message = "this driver needs a real [stage], and no address of its own";
            return Err(RigError::new(common.place, message));
        }
        let (mut ports, mut signals) = (Vec::new(), Vec::new());
        for (port, name) in signal_names(section)? {
            let error = |why| RigError::new(name.span(), why);
            let signal = stage_driver.parse_signal(name.get_ref(), &signals).map_err(error)?;
            if signals.contains(&signal) {
                return Err(error("another output has this signal"));
            }
            ports.push(port);
            signals.push(signal);
        }
        let wired: Ports = ports.iter().copied().collect();
        Ok(IoSetup {
            unwired: Levels { inputs: Ports::ALL, outputs: Ports(!wired.0) },
            signals: Some(ports.into_iter().zip(signals).collect()),
            ..IoSetup::default()
        })
    }

    fn output_keys(&self) -> Vec<Keys> {
        vec![Keys::of::<SignalKey>()]
    }

    fn check_foreign_section(
        &self,
        section: &Section,
        other: &dyn IoDriver,
    ) -> Result<(), RigError> {
        match signal_names(section)?.first() {
            Some((_, name)) if !other.is_simulator() => {
                Err(RigError::new(name.span(), "signals are for driver = \"stage\""))
            }
            _ => Ok(()),
        }
    }
}

fn signal_names(section: &Section) -> Result<Vec<(Port, Spanned<String>)>, RigError> {
    let outputs = section.read::<PortTables<IgnoredAny, SignalKey>>()?.outputs;
    Ok(outputs.into_iter().filter_map(|(key, output)| Some((key.0, output.signal?))).collect())
}
