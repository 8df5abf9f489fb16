//! The keyboard: the dashboard's keys are picked out, and the rest is typed into the inner pty.

use std::io;

use super::Screen;
use crate::console::key_relay::read_keys;
use crate::dashboard::ViewKey;

const VIEW_KEYS: [(&[u8], ViewKey); 5] = [
    (b"\x1bOQ", ViewKey::Zoom),
    (b"\x1b[12~", ViewKey::Zoom),
    (b"\x1b[[B", ViewKey::Zoom),
    (b"\x1b[5~", ViewKey::PageUp),
    (b"\x1b[6~", ViewKey::PageDown),
];

/// Sends each key to the dashboard or the prompt, until the terminal hangs up.
pub(super) fn route(screen: &Screen) -> io::Result<()> {
    read_keys(&screen.streams.keyboard, &screen.session.engine, |mut rest| {
        let mut typed = Vec::new();
        while let [first, after_first @ ..] = rest {
            match VIEW_KEYS
                .iter()
                .find_map(|&(sequence, key)| Some((key, rest.strip_prefix(sequence)?)))
            {
                Some((key, after_key)) => {
                    screen.press(key);
                    rest = after_key;
                }
                None => {
                    typed.push(*first);
                    rest = after_first;
                }
            }
        }
        if !typed.is_empty() {
            screen.pane.lock().scroll_to_prompt();
            _ = screen.typed.send(typed);
        }
    })
}
