//! What the drivers of every kind of device have in common, and how a section selects one.
//!
//! Each kind has a trait that extends [`Driver`], and a table `DRIVERS` that starts with its
//! simulator.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::section::{Keys, RigError, Section};
use crate::format::DeviceInfo;
use crate::text::quoted;

/// The name of every kind's simulator.
pub const SIMULATOR: &str = "sim";

/// A driver as the rig file knows it.
pub trait Driver: fmt::Debug + Sync {
    /// The value of `driver` that selects this driver.
    fn name(&self) -> &'static str;

    /// The keys that this driver adds to its kind's section.
    fn keys(&self) -> Vec<Keys> {
        Vec::new()
    }

    fn is_simulator(&self) -> bool {
        false
    }
}

/// The driver that a section selects.
pub struct Selection<D: ?Sized + 'static> {
    pub driver: &'static D,
    /// The place of the driver's name, which is empty if the section names none.
    pub place: Range<usize>,
    /// Whether the device is real, and is not being simulated.
    pub is_live: bool,
    table: &'static [&'static D],
}

#[derive(Deserialize)]
struct DriverKey {
    driver: Option<Spanned<String>>,
}

impl<D: Driver + ?Sized> Selection<D> {
    /// Finds the section's driver in `table`, whose first is the default. It refuses a key that is
    /// neither in `common` nor any driver's.
    ///
    /// Another driver's key only needs a valid value, so that a user can switch a device to `sim`
    /// and leave the rest of its section as it is.
    pub fn read(
        section: &Section,
        table: &'static [&'static D],
        common: &[Keys],
    ) -> Result<Self, RigError> {
        let all_keys: Vec<Keys> = table.iter().flat_map(|driver| driver.keys()).collect();
        let known = [&[Keys::of::<DriverKey>()][..], common, &all_keys].concat();
        section.refuse_unknown_keys(&key_names(&known))?;
        let (driver, place) = match section.read::<DriverKey>()?.driver {
            None => (table[0], 0..0),
            Some(name) => {
                let driver = table.iter().find(|driver| driver.name() == name.get_ref());
                let unknown = || {
                    RigError::new(name.span(), format!("unknown driver {}", quoted(name.get_ref())))
                        .help(list(table))
                };
                (*driver.ok_or_else(unknown)?, name.span())
            }
        };
        let foreign = section.without(&key_names(&driver.keys()));
        all_keys.iter().try_for_each(|keys| (keys.check)(&foreign))?;
        Ok(Self { driver, place, is_live: !driver.is_simulator() && !section.simulate, table })
    }

    /// Whether the section has a `driver` key.
    pub fn is_named(&self) -> bool {
        !self.place.is_empty()
    }

    /// An error that points at the driver's name.
    pub fn error(&self, message: impl Into<String>) -> RigError {
        RigError::new(self.place.clone(), message)
    }

    /// Lists the device in `rig`, with the `address` that is shown for it.
    pub fn add_device(
        &self,
        rig: &mut Rig,
        name: &str,
        address: Option<Spanned<String>>,
    ) -> Result<(), RigError> {
        if let Some(address) = address.as_ref().filter(|_| !self.is_named()) {
            let message = "this device has an address but no `driver`";
            return Err(RigError::new(address.span(), message).help(list(self.table)));
        }
        rig.has_real_driver |= !self.driver.is_simulator();
        rig.devices.push(DeviceInfo {
            name: name.to_owned(),
            driver: self.driver.name().to_owned(),
            address: address.map(Spanned::into_inner),
            live: self.is_live,
        });
        Ok(())
    }
}

fn list<D: Driver + ?Sized>(table: &[&D]) -> String {
    let names: Vec<_> = table.iter().map(|driver| driver.name()).collect();
    format!("the drivers are {}", names.join(", "))
}

pub fn key_names(groups: &[Keys]) -> Vec<&'static str> {
    groups.iter().flat_map(|keys| keys.names).copied().collect()
}

/// A function that makes a device from settings that have been checked. It does no IO: the engine
/// connects the device later. `Input` is what is only known when a session starts.
pub struct Opener<Input, Device>(Arc<dyn Fn(Input) -> Device + Send + Sync>);

impl<Input, Device> Opener<Input, Device> {
    pub fn new(open: impl Fn(Input) -> Device + Send + Sync + 'static) -> Self {
        Self(Arc::new(open))
    }

    pub fn open(&self, input: Input) -> Device {
        (self.0)(input)
    }
}

impl<Input, Device> Clone for Opener<Input, Device> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<Input, Device> fmt::Debug for Opener<Input, Device> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Opener")
    }
}
