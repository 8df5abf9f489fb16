//! Reads text files in any of the usual encodings and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const LARGEST_FILE_MIB: u64 = 64;

/// Why a file could not be read as text.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("{}", super::path::describe(.0))]
    Io(#[from] io::Error),
    #[error("it is larger than {LARGEST_FILE_MIB} MiB")]
    TooLarge,
    #[error("it is not a text file")]
    Binary,
    #[error("it starts as {0} but is damaged or cut off")]
    Damaged(&'static str),
}

/// The text of a file, with `\n` for every kind of line end.
pub fn read(path: &Path) -> Result<String, ReadError> {
    read_from(File::open(path)?)
}

pub fn read_from(stream: impl Read) -> Result<String, ReadError> {
    let largest_bytes = LARGEST_FILE_MIB << 20;
    let mut bytes = Vec::new();
    stream.take(largest_bytes + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > largest_bytes {
        return Err(ReadError::TooLarge);
    }
    decode(&bytes)
}

/// Decodes by the byte-order mark, or else tries UTF-16, then UTF-8, then Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String, ReadError> {
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let text = match encoding == WINDOWS_1252 {
        // One line that was added in another editor must not garble the rest.
        true => bytes
            .split_inclusive(|&byte| byte == b'\n')
            .map(utf8_or_windows)
            .collect::<String>()
            .into(),
        false => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])
            .ok_or(ReadError::Damaged(encoding.name()))?,
    };
    if text.contains('\0') {
        return Err(ReadError::Binary);
    }
    // DOS editors end a file with Ctrl-Z, and joining files leaves marks in the middle.
    let text = text.trim_end_matches('\x1a').replace('\u{feff}', "");
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8_or_windows(line: &[u8]) -> Cow<'_, str> {
    str::from_utf8(line)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::from)
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Scripts are mostly ASCII, which in UTF-16 makes every other byte zero.
    let mostly_zero = |offset: usize| {
        bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() * 4 > bytes.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// The bytes that append `line` to a file, in its own encoding and with its own line ends. `head`
/// is the start of the file, and `tail` is its last two bytes.
pub fn encode_appended_line(head: &[u8], tail: &[u8], line: &str) -> Result<Vec<u8>, String> {
    let cut = str::from_utf8(head).err().filter(|error| error.error_len().is_none());
    let head = cut.map_or(head, |error| &head[..error.valid_up_to()]);
    let encoding = Encoding::for_bom(head).map_or_else(|| guess(head), |(encoding, _)| encoding);
    let (tail, _) = encoding.decode_without_bom_handling(tail);
    let end = if encoding.decode(head).0.contains("\r\n") { "\r\n" } else { "\n" };
    let is_open = !encoding.decode(head).0.is_empty() && !tail.ends_with(['\n', '\r']);
    let text = [if is_open { end } else { "" }, line, end].concat();
    match encoding.encode(&text) {
        _ if encoding == UTF_16LE => Ok(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        _ if encoding == UTF_16BE => Ok(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        (bytes, _, false) => Ok(bytes.into()),
        _ => Err(format!("it is in {}, which lacks a character of this line", encoding.name())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "move 5 µm # 20 °C\nend\n";

    fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        let marked = format!("\u{feff}{TEXT}");
        let saved = [
            TEXT.as_bytes().to_vec(),
            marked.as_bytes().to_vec(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(TEXT, u16::to_le_bytes),
            utf16(TEXT, u16::to_be_bytes),
            b"move 5 \xb5m # 20 \xb0C\nend\n".to_vec(),
        ];
        for bytes in saved {
            assert_eq!(decode(&bytes).unwrap(), TEXT, "{bytes:?}");
        }
    }

    #[test]
    fn lines_from_two_editors_both_survive() {
        assert_eq!(decode(&[b"20 \xb0C\n", "5 µm".as_bytes()].concat()).unwrap(), "20 °C\n5 µm");
    }

    #[test]
    fn every_line_end_becomes_a_newline() {
        assert_eq!(decode(b"a\r\nb\rc\nd\r\r\n\x1a").unwrap(), "a\nb\nc\nd\n");
    }

    #[test]
    fn what_is_not_text_is_refused() {
        assert!(matches!(decode(b"\x7fELF\x02\x01\x01\0\0 and so on"), Err(ReadError::Binary)));
        assert!(matches!(decode(b"\xff\xfea\0b"), Err(ReadError::Damaged("UTF-16LE"))));
    }
}
