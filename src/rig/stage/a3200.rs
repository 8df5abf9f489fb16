//! The rig file's keys for Aerotech's A3200.

use rigsh_hw::stage::a3200::Settings;
use rigsh_hw::stage::{Axis, Signal};
use serde::Deserialize;

use super::{StageCommon, StageDriver, StageOpener, controller_opener};
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};

/// The driver that `driver = "a3200"` selects.
#[derive(Debug)]
pub struct A3200;

#[derive(Deserialize)]
struct A3200Keys {
    tcp_port: Option<u16>,
    reply_marks: Option<[char; 3]>,
}

impl Driver for A3200 {
    fn name(&self) -> &'static str {
        "a3200"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<A3200Keys>()]
    }
}

impl StageDriver for A3200 {
    fn configure(&self, section: &Section, common: StageCommon) -> Result<StageOpener, RigError> {
        let keys: A3200Keys = section.read()?;
        let (Some(host), None) = (common.host, common.serial) else {
            return Err(RigError::new(
                common.place,
                "this driver needs `host`, not `port` or `usb`",
            ));
        };
        let mut settings = Settings::new(host, common.axes);
        settings.tcp_port = keys.tcp_port.unwrap_or(settings.tcp_port);
        settings.reply_marks = keys.reply_marks.unwrap_or(settings.reply_marks);
        Ok(controller_opener(settings))
    }

    fn parse_signal(&self, name: &str, _: &[Signal]) -> Result<Signal, &'static str> {
        name.split_at_checked(1)
            .and_then(|(letter, number)| {
                Some(Signal::Drive(Axis::ALL["xyz".find(letter)?], number.parse().ok()?))
            })
            .ok_or("an A3200's signals are x, y or z and a number, such as x0")
    }
}
