//! `rigsh devices`, which lists the serial ports.

use rigsh_hw::serial::{self, PortInfo, UsbId};

use super::{Exit, print};
use crate::error::Error;
use crate::terminal;
use crate::text::printable_row;

pub fn list() -> Result<Exit, Error> {
    let ports = serial::list().map_err(|error| format!("cannot list the serial ports: {error}"))?;
    if ports.is_empty() {
        terminal::report("no serial port was found");
        return Ok(Exit::Success);
    }
    let width = ports.iter().map(|port| port.path.len()).max().unwrap_or(0);
    print(format_args!("{:width$}  {:9}  FOR RIG.TOML", "PORT", "ACCESS"))?;
    for port in &ports {
        print(printable_row(
            format!(
                "{:width$}  {:9}  {}  {}",
                port.path,
                access(&port.path).map_or("unknown", Access::word),
                address(port),
                port.description
            )
            .trim_end(),
        ))?;
    }
    if ports.iter().any(|port| matches!(access(&port.path), Some(Access::Denied))) {
        terminal::report(
            "To use a port that is denied, join the group that owns it (often dialout or uucp), and log in again.",
        );
    }
    Ok(Exit::Success)
}

/// The line of a rig file that selects `port`.
fn address(port: &PortInfo) -> String {
    let string = |text: &str| toml::Value::from(text).to_string();
    match &port.usb {
        Some(UsbId { vid, pid, serial }) => {
            let serial = serial
                .as_deref()
                .map(|serial| format!(", serial = {}", string(serial)))
                .unwrap_or_default();
            format!("usb = {{ vid = {vid:#06x}, pid = {pid:#06x}{serial} }}")
        }
        None => format!("port = {}", string(&port.path)),
    }
}

/// Whether the user may open a port.
#[derive(Clone, Copy)]
#[cfg_attr(not(unix), allow(dead_code))]
enum Access {
    Allowed,
    Missing,
    Denied,
}

impl Access {
    fn word(self) -> &'static str {
        match self {
            Self::Allowed => "allowed",
            Self::Missing => "missing",
            Self::Denied => "denied",
        }
    }
}

/// Asks the system instead of trying, because opening a port restarts the Arduino on it.
#[cfg(unix)]
fn access(path: &str) -> Option<Access> {
    use rustix::fs::Access as Mode;

    Some(match rustix::fs::access(path, Mode::READ_OK | Mode::WRITE_OK) {
        Ok(()) => Access::Allowed,
        Err(rustix::io::Errno::NOENT) => Access::Missing,
        Err(_) => Access::Denied,
    })
}

#[cfg(not(unix))]
fn access(_: &str) -> Option<Access> {
    None
}
