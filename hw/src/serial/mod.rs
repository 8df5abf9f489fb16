//! Serial ports: finding them, and the link that a driver talks over.

mod line_port;
mod link;

use std::fmt;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serialport::SerialPortType;

pub use line_port::{FlowControl, LinePort, LineSettings, Parity};
pub(crate) use link::Link;

// A type alias would not let the variants be imported, so this old name is a re-export.
#[deprecated(note = "renamed to `LinkEvent`")]
pub use LinkEvent as LinkNews;

/// The old name of [`PortInfo`].
#[deprecated(note = "renamed to `PortInfo`")]
pub type Found = PortInfo;

/// How to find a serial device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// The system's name for the port.
    Path(String),
    /// The device's identity, whichever socket it is plugged into.
    Usb(UsbId),
}

/// The identity of a USB device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UsbId {
    /// The vendor's number.
    pub vid: u16,
    /// The product's number.
    pub pid: u16,
    /// The serial number, which tells two devices of one kind apart.
    pub serial: Option<String>,
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => formatter.write_str(path),
            Self::Usb(UsbId { vid, pid, serial }) => {
                write!(formatter, "usb {vid:04x}:{pid:04x}")?;
                serial.iter().try_for_each(|serial| write!(formatter, " {serial}"))
            }
        }
    }
}

/// A serial port of this computer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortInfo {
    /// The system's name for the port.
    pub path: String,
    /// The device's identity, if the port is on USB.
    pub usb: Option<UsbId>,
    /// The maker and the product, as far as the device names them.
    pub description: String,
}

/// The serial ports that are there now. None is opened.
pub fn list() -> std::io::Result<Vec<PortInfo>> {
    let found = |port: serialport::SerialPortInfo| match port.port_type {
        SerialPortType::UsbPort(usb) => PortInfo {
            path: port.port_name,
            usb: Some(UsbId { vid: usb.vid, pid: usb.pid, serial: usb.serial_number }),
            description: usb
                .manufacturer
                .into_iter()
                .chain(usb.product)
                .collect::<Vec<_>>()
                .join(" "),
        },
        _ => PortInfo { path: port.port_name, usb: None, description: String::new() },
    };
    let mut ports: Vec<PortInfo> = serialport::available_ports()?.into_iter().map(found).collect();
    ports.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(ports)
}

impl Address {
    /// The path of the one port among `ports` that this address matches.
    fn path_among(&self, ports: &[PortInfo]) -> Result<String, &'static str> {
        let wanted = match self {
            Self::Path(path) => return Ok(path.clone()),
            Self::Usb(wanted) => wanted,
        };
        let fits = |usb: &UsbId| {
            (usb.vid, usb.pid) == (wanted.vid, wanted.pid)
                && (wanted.serial.is_none() || usb.serial == wanted.serial)
        };
        // macOS lists each device twice, and the `tty.` one waits for a carrier.
        let mut fitting = ports.iter().filter(|port| {
            port.usb.as_ref().is_some_and(fits) && !port.path.starts_with("/dev/tty.")
        });
        match (fitting.next(), fitting.next()) {
            (Some(port), None) => Ok(port.path.clone()),
            (None, _) => Err("no such device is plugged in"),
            _ => {
                Err("several such devices are plugged in; add its serial number, or name its port")
            }
        }
    }

    /// The address by which to find the same device again. A path may go to another one by then.
    fn stable_address(&self, ports: &[PortInfo]) -> Self {
        let Self::Path(path) = self else { return self.clone() };
        let real_path = std::fs::canonicalize(path)
            .map_or_else(|_| path.clone(), |real| real.to_string_lossy().into_owned());
        let usb =
            ports.iter().find(|port| port.path == real_path).and_then(|port| port.usb.clone());
        usb.map(Self::Usb)
            .filter(|by_usb| by_usb.path_among(ports).is_ok())
            .unwrap_or_else(|| self.clone())
    }
}

/// The state of the link to a device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LinkState {
    /// The link is closed, or was never opened.
    #[default]
    Down,
    /// The link is open, and waits for the device's first answer.
    Connecting,
    /// The device answers.
    Up,
}

/// Traffic on a device's link, for the recording and the dashboard.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkEvent {
    /// These bytes were handed to the port.
    Sent(Vec<u8>),
    /// These bytes came from the port.
    Received(Vec<u8>),
    /// An answer came this long after its question.
    RoundTrip(Duration),
}

#[cfg(test)]
mod tests {
    use super::*;

    fn board(path: &str, serial: Option<&str>) -> PortInfo {
        let usb = UsbId { vid: 0x2341, pid: 0x43, serial: serial.map(str::to_owned) };
        PortInfo { path: path.into(), usb: Some(usb), description: String::new() }
    }

    #[test]
    fn a_device_opened_by_path_is_found_again_by_its_identity() {
        let before = [board("port0", Some("A")), board("port1", Some("B"))];
        let stable_address = Address::Path("port0".into()).stable_address(&before);
        assert_eq!(stable_address.to_string(), "usb 2341:0043 A");
        assert!(stable_address.path_among(&[board("port0", Some("B"))]).is_err());
        assert_eq!(
            stable_address
                .path_among(&[board("port0", Some("B")), board("port2", Some("A"))])
                .unwrap(),
            "port2"
        );
    }

    #[test]
    fn twins_without_serial_numbers_are_never_guessed_between() {
        let twins = [board("port0", None), board("port1", None)];
        let by_path = Address::Path("port1".into());
        assert_eq!(by_path.stable_address(&twins), by_path);
        assert!(Address::Usb(twins[0].usb.clone().unwrap()).path_among(&twins).is_err());
    }
}
