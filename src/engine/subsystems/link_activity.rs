//! Turns what happens on a device's link into a record.

use rigsh_hw::serial::LinkEvent;

use crate::format::LinkActivity;

/// Bytes are written as text with escapes if the protocol `is_text`, and else in hexadecimal.
pub(super) fn link_activity(event: LinkEvent, is_text: bool) -> Option<LinkActivity> {
    let show = |bytes: &[u8]| match is_text {
        true => bytes.escape_ascii().to_string().replace("\\'", "'"),
        false => bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" "),
    };
    match event {
        LinkEvent::Sent(bytes) => Some(LinkActivity::Sent(show(&bytes))),
        LinkEvent::Received(bytes) => Some(LinkActivity::Received(show(&bytes))),
        LinkEvent::RoundTrip(time) => Some(LinkActivity::RoundTripUs(time.as_micros() as u64)),
        _ => None,
    }
}
