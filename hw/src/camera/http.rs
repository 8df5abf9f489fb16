//! Reads the one endless HTTP response that a camera's stream is.
//!
//! `httparse` parses the protocol, in its most lenient mode. A complete client such as `ureq` would
//! not let another thread end a blocked read, and would refuse or cut short the streams of cameras
//! that send malformed headers or a false `Content-Length`.

use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use httparse::{EMPTY_HEADER, Header, ParserConfig, Response, Status};

use crate::socket::connect_to_any;

const LONGEST_LINE: u64 = 8192;
const MOST_HEADERS: usize = 100;

/// An `http://` address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HttpUrl {
    authority: String,
    host: String,
    port: u16,
    target: String,
}

impl HttpUrl {
    /// Checks `url`. The error is a sentence for whoever wrote it.
    pub fn parse(url: &str) -> Result<Self, String> {
        let rest = url.strip_prefix("http://").ok_or(
            "expected an address that starts with http:// (the ffmpeg driver opens other kinds)",
        )?;
        if !rest.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("an address has no spaces and only ASCII: write a space as %20".into());
        }
        let rest = rest.split_once('#').map_or(rest, |(before, _)| before);
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if authority.contains('@') {
            return Err("this driver cannot log in, but the ffmpeg driver can".into());
        }
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => {
                (host, port.parse().map_err(|_| "the port must be a number up to 65535")?)
            }
            _ => (authority, 80),
        };
        let host = host.trim_matches(['[', ']']);
        if host.is_empty() {
            return Err("this address names no host".into());
        }
        let target = format!("/{}", target.strip_prefix('/').unwrap_or(target));
        Ok(Self { authority: authority.into(), host: host.into(), port, target })
    }

    /// Connects, and sends the request.
    pub(super) fn get(&self, timeout: Duration) -> io::Result<TcpStream> {
        let mut socket = connect_to_any((self.host.as_str(), self.port), timeout)?;
        let Self { authority, target, .. } = self;
        let request =
            format!("GET {target} HTTP/1.1\r\nHost: {authority}\r\nConnection: close\r\n\r\n");
        socket.set_write_timeout(Some(timeout))?;
        socket.write_all(request.as_bytes())?;
        Ok(socket)
    }
}

impl fmt::Display for HttpUrl {
    /// Leaves out the query, which is where many cameras take a password.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let path = self.target.split('?').next().unwrap_or_default();
        write!(formatter, "http://{}{path}", self.authority)
    }
}

/// A reader of a response's body. The first read also reads and checks the response's head.
pub(super) struct Body<R> {
    input: R,
    framing: Framing,
}

enum Framing {
    Unknown,
    Plain,
    Chunked { left: u64 },
}

impl<R: BufRead> Body<R> {
    pub fn new(input: R) -> Self {
        Self { input, framing: Framing::Unknown }
    }

    fn read_head(&mut self) -> io::Result<Framing> {
        let mut parser = ParserConfig::default();
        parser
            .allow_multiple_spaces_in_response_status_delimiters(true)
            .allow_spaces_after_header_name_in_responses(true)
            .ignore_invalid_headers_in_responses(true);
        let mut head = String::new();
        // Parsing after each line finds a wrong answer without waiting for the rest of it.
        for _ in 0..=MOST_HEADERS {
            head += &(read_line(&mut self.input)? + "\r\n");
            let mut headers = [EMPTY_HEADER; MOST_HEADERS];
            let mut response = Response::new(&mut headers);
            let parsed = parser
                .parse_response(&mut response, head.as_bytes())
                .map_err(|_| io::Error::other("its answer is not HTTP: check the port"))?;
            response.code.map_or(Ok(()), check_status)?;
            if parsed.is_complete() {
                return framing(response.headers);
            }
        }
        Err(io::Error::other("its answer has too many headers"))
    }
}

fn check_status(code: u16) -> io::Result<()> {
    match code {
        200 => Ok(()),
        401 | 403 => Err(io::Error::other("it wants a login, which the ffmpeg driver can give")),
        _ => Err(io::Error::other(format!("it answered with HTTP status {code}: check the path"))),
    }
}

fn framing(headers: &[Header]) -> io::Result<Framing> {
    let has = |name: &str, word: &str| {
        let mut named = headers.iter().filter(|header| header.name.eq_ignore_ascii_case(name));
        named.any(|header| String::from_utf8_lossy(header.value).to_lowercase().contains(word))
    };
    if has("content-type", "text/html") {
        let message = "this is a web page: give the address of the stream that it shows";
        return Err(io::Error::other(message));
    }
    Ok(if has("transfer-encoding", "chunked") {
        Framing::Chunked { left: 0 }
    } else {
        Framing::Plain
    })
}

impl<R: BufRead> Read for Body<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if matches!(self.framing, Framing::Unknown) {
            self.framing = self.read_head()?;
        }
        let Framing::Chunked { left } = &mut self.framing else { return self.input.read(buffer) };
        if *left == 0 {
            let mut size = read_line(&mut self.input)?;
            // The line end that closes the chunk before.
            if size.is_empty() {
                size = read_line(&mut self.input)?;
            }
            *left = match httparse::parse_chunk_size(format!("{}\r\n", size.trim()).as_bytes()) {
                Ok(Status::Complete((_, length))) if !size.is_empty() => length,
                _ => return Err(io::Error::other("it sent a damaged HTTP chunk")),
            };
        }
        let count = self.input.by_ref().take(*left).read(buffer)?;
        *left -= count as u64;
        Ok(count)
    }
}

/// Reads a line of bounded length, and returns it without its line end.
pub(super) fn read_line(input: &mut impl BufRead) -> io::Result<String> {
    let mut bytes = Vec::new();
    let count = input.take(LONGEST_LINE).read_until(b'\n', &mut bytes)?;
    match bytes.last() {
        Some(b'\n') => Ok(String::from_utf8_lossy(&bytes).trim_end().to_owned()),
        _ if count as u64 == LONGEST_LINE => {
            Err(io::Error::other("it sent garbage in place of a header"))
        }
        _ => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sloppy_answers_of_cheap_cameras_are_read() {
        for answer in [
            "HTTP/1.0 200\nServer: cam\n\nframe",
            "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\nframe",
            "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\nframe",
            "HTTP/1.1 200 OK\r\n Cache Control: no\r\nno colon\r\nPragma : a\r\n\r\nframe",
            "HTTP/1.0 200 OK\nTransfer-Encoding:chunked\n\n 2 \nfr\n3;a=b\name\n0\n",
        ] {
            let mut body = String::new();
            Body::new(answer.as_bytes()).read_to_string(&mut body).unwrap();
            assert_eq!(body, "frame", "{answer:?}");
        }
    }
}
