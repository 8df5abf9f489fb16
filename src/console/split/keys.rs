//! The keyboard: the dashboard's keys are picked out, and the rest is typed into the inner pty.

use std::io::{self, Read, Write};
use std::sync::mpsc::Receiver;
use std::time::Duration;

use super::Screen;
use super::streams::Streams;
use crate::dashboard::ViewKey;
use crate::engine::Control;

const CTRL_C: u8 = 0x03;

const VIEW_KEYS: [(&[u8], ViewKey); 5] = [
    (b"\x1bOQ", ViewKey::Zoom),
    (b"\x1b[12~", ViewKey::Zoom),
    (b"\x1b[[B", ViewKey::Zoom),
    (b"\x1b[5~", ViewKey::PageUp),
    (b"\x1b[6~", ViewKey::PageDown),
];

/// Returns when the terminal hangs up.
pub(super) fn route(screen: &Screen) -> io::Result<()> {
    let (mut keyboard, mut bytes) = (&screen.streams.keyboard, [0; 4096]);
    while let length @ 1.. = keyboard.read(&mut bytes)? {
        let (mut rest, mut typed) = (&bytes[..length], Vec::new());
        // A stop must not wait for reedline, which may be busy or in a search that takes the key.
        if rest.contains(&CTRL_C) {
            screen.link.engine.send(Control::Interrupt);
        }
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
    }
    Ok(())
}

/// crossterm reads 1024 bytes each time that input arrives, and leaves the rest until more does.
/// So a burst is handed over in pieces, each once the last has been read.
pub(super) fn type_in(typed: &Receiver<Vec<u8>>, streams: &Streams) -> io::Result<()> {
    const PIECE_BYTES: usize = 512;
    const PAUSE: Duration = Duration::from_millis(1);
    for bytes in typed {
        for piece in bytes.chunks(PIECE_BYTES) {
            while streams.unread_bytes()? > PIECE_BYTES as u64 / 2 {
                std::thread::sleep(PAUSE);
            }
            (&streams.pty).write_all(piece)?;
            // What was written only counts as unread once the system has passed it on.
            if piece.len() > PIECE_BYTES / 8 {
                std::thread::sleep(PAUSE);
            }
        }
    }
    Ok(())
}
