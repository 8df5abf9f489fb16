//! Motion JPEG over HTTP.
//!
//! Servers disagree about multipart boundaries and lengths, so frames are cut out by the structure
//! of JPEG itself.

use std::io::{self, BufRead, BufReader, Read};
use std::net::Shutdown;
use std::time::Duration;

use super::HttpUrl;
use super::http::Body;
use super::stream::{OpenStream, Packet};

const LONGEST_GAP_BYTES: u64 = 1 << 20;
const LARGEST_FRAME_BYTES: u64 = 64 << 20;
const MARKER: u8 = 0xff;
const START: u8 = 0xd8;
const END: u8 = 0xd9;

pub(super) fn open(url: &HttpUrl, timeout: Duration) -> Result<OpenStream, String> {
    let unreachable =
        |error| format!("cannot connect: {error}; check that it is on, and its address");
    let socket = url.get(timeout).map_err(unreachable)?;
    let mut body =
        BufReader::new(Body::new(BufReader::new(socket.try_clone().map_err(unreachable)?)));
    let explain = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            "the stream ended: the server stopped, or this address gives single images".to_owned()
        }
        _ => error.to_string(),
    };
    Ok(OpenStream {
        next: Box::new(move || next_jpeg(&mut body).map(Packet::Jpeg).map_err(explain)),
        close: Box::new(move || {
            let _ = socket.shutdown(Shutdown::Both);
            None
        }),
    })
}

/// Skips to the next JPEG image in `input`, and returns its bytes.
pub(super) fn next_jpeg(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut bounded = input.take(LONGEST_GAP_BYTES);
    let mut bytes = Vec::new();
    let found = (|| {
        while next_marker(&mut bounded, &mut bytes)? != START {}
        bounded.set_limit(LARGEST_FRAME_BYTES);
        bytes = vec![MARKER, START];
        loop {
            match next_marker(&mut bounded, &mut bytes)? {
                END => return Ok(()),
                // The frame before was cut short.
                START => bytes.truncate(2),
                // An escaped 0xff, and the markers that have no contents.
                0x00 | 0x01 | 0xd0..=0xd7 => {}
                // Contents are skipped by their length, as a thumbnail has markers of its own.
                _ => {
                    let length = [
                        next_byte(&mut bounded, &mut bytes)?,
                        next_byte(&mut bounded, &mut bytes)?,
                    ];
                    let rest = u16::from_be_bytes(length).saturating_sub(2);
                    bounded.by_ref().take(rest.into()).read_to_end(&mut bytes)?;
                }
            }
        }
    })();
    match found {
        Err(_) if bounded.limit() == 0 => Err(io::Error::other("what it sends is not Motion JPEG")),
        found => found.map(|()| bytes),
    }
}

fn next_marker(input: &mut impl BufRead, bytes: &mut Vec<u8>) -> io::Result<u8> {
    input.read_until(MARKER, bytes)?;
    loop {
        match next_byte(input, bytes)? {
            MARKER => {}
            code => return Ok(code),
        }
    }
}

fn next_byte(input: &mut impl Read, bytes: &mut Vec<u8>) -> io::Result<u8> {
    let mut byte = [0];
    input.read_exact(&mut byte)?;
    bytes.extend(byte);
    Ok(byte[0])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol_fuzz::{damaged_messages, seeded_config};

    proptest! {
        #![proptest_config(seeded_config())]

        #[test]
        fn fuzz_gives_whole_frames_until_an_error(head in damaged_messages(HEADS), rest in damaged_messages(PARTS)) {
            for head in [&head[..], b"HTTP/1.1 200 OK\r\n\r\n", b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"] {
                let mut body = io::BufReader::new(Body::new(head.chain(&rest[..])));
                while let Ok(frame) = next_jpeg(&mut body) {
                    prop_assert!(frame.starts_with(b"\xff\xd8") && frame.ends_with(b"\xff\xd9"));
                }
            }
        }
    }

    const HEADS: &[&[u8]] =
        &[b"HTTP/1.1 200 OK\r\n", b"HTTP/1.1 # No\r\n", b"Content-Length: #\r\n", b"\r\n"];
    const PARTS: &[&[u8]] = &[
        b"#\r\n",
        b"\r\n",
        b"\xff\xd8",
        b"\xff\xd9",
        b"\xff\xda\0\x02",
        b"\xff\xe0\0\0",
        b"\xff\0",
        b"\xff\xff#",
    ];
}
