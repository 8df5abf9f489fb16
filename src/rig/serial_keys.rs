//! The keys of a device on a serial port.

use std::num::NonZeroU32;

use rigsh_hw::serial::{Address, UsbId};
use serde::Deserialize;
use toml::Spanned;

use super::section::{RigError, Section};

/// The error for a live device that has neither of the [`SerialKeys`].
pub const NEEDS_ADDRESS: &str = "this driver needs `port` or `usb`";

/// The two ways to name a serial port.
#[derive(Deserialize)]
pub struct SerialKeys {
    port: Option<Spanned<String>>,
    usb: Option<Spanned<Usb>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Usb {
    vid: u16,
    pid: u16,
    serial: Option<String>,
}

/// The speed of a serial port.
#[derive(Deserialize)]
pub struct BaudKey {
    baud: Option<NonZeroU32>,
}

/// The serial port that a section names, if any.
pub fn address(section: &Section) -> Result<Option<Spanned<Address>>, RigError> {
    let SerialKeys { port, usb } = section.read()?;
    match (port, usb) {
        (Some(_), Some(usb)) => {
            Err(RigError::new(usb.span(), "give either `port` or `usb`, not both"))
        }
        (Some(port), None) => Ok(Some(Spanned::new(port.span(), Address::Path(port.into_inner())))),
        (None, usb) => Ok(usb.map(|usb| {
            let (place, Usb { vid, pid, serial }) = (usb.span(), usb.into_inner());
            Spanned::new(place, Address::Usb(UsbId { vid, pid, serial }))
        })),
    }
}

/// An address as it is shown in the list of devices.
pub fn display(address: &Spanned<Address>) -> Spanned<String> {
    Spanned::new(address.span(), address.get_ref().to_string())
}

/// The section's baud rate, or else `default`.
pub fn baud(section: &Section, default: u32) -> Result<u32, RigError> {
    Ok(section.read::<BaudKey>()?.baud.map_or(default, u32::from))
}
