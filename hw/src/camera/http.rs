//! As much of HTTP as it takes to read one endless response.

use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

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
    /// The error is a sentence for whoever wrote `url`.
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
        let mut socket = Err(io::Error::other("the host has no address"));
        for address in (self.host.as_str(), self.port).to_socket_addrs()? {
            socket = socket.or_else(|_| TcpStream::connect_timeout(&address, timeout));
        }
        let mut socket = socket?;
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

/// Reads as the body of a response. The head is read, and checked, on the way to the first byte.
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

    fn head(&mut self) -> io::Result<Framing> {
        let status = line(&mut self.input)?;
        let code =
            status.strip_prefix("HTTP/").and_then(|rest| rest.split(' ').nth(1)?.parse().ok());
        match code.ok_or_else(|| io::Error::other("its answer is not HTTP: check the port"))? {
            200_u16 => {}
            401 | 403 => {
                return Err(io::Error::other("it wants a login, which the ffmpeg driver can give"));
            }
            code => {
                return Err(io::Error::other(format!(
                    "it answered with HTTP status {code}: check the path"
                )));
            }
        }
        let mut framing = Framing::Plain;
        for _ in 0..MOST_HEADERS {
            let header = line(&mut self.input)?.to_ascii_lowercase();
            match header.split_once(':') {
                None if header.is_empty() => return Ok(framing),
                Some(("transfer-encoding", value)) if value.contains("chunked") => {
                    framing = Framing::Chunked { left: 0 };
                }
                Some(("content-type", value)) if value.contains("text/html") => {
                    return Err(io::Error::other(
                        "this is a web page: give the address of the stream that it shows",
                    ));
                }
                _ => {}
            }
        }
        Err(io::Error::other("its answer has too many headers"))
    }
}

impl<R: BufRead> Read for Body<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if matches!(self.framing, Framing::Unknown) {
            self.framing = self.head()?;
        }
        let Framing::Chunked { left } = &mut self.framing else { return self.input.read(buffer) };
        if *left == 0 {
            let mut size = line(&mut self.input)?;
            // The line end that closes the chunk before.
            if size.is_empty() {
                size = line(&mut self.input)?;
            }
            let digits = size.split(';').next().unwrap_or_default().trim();
            *left = u64::from_str_radix(digits, 16)
                .map_err(|_| io::Error::other("it sent a damaged HTTP chunk"))?;
        }
        let count = self.input.by_ref().take(*left).read(buffer)?;
        *left -= count as u64;
        Ok(count)
    }
}

/// One line of bounded length, without its end.
pub(super) fn line(input: &mut impl BufRead) -> io::Result<String> {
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
