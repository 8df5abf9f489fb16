//! Frames from an ffmpeg process, as PPM images: they lose nothing, and each states its size.

use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::thread;

use image::RgbImage;

use super::http::read_line;
use super::stream::{OpenStream, Packet, join_with_deadline};

const LARGEST_FRAME_PX: u64 = 1 << 27;
const LONGEST_ERROR_BYTES: u64 = 500;
const QUIET: [&str; 4] = ["-nostdin", "-hide_banner", "-loglevel", "error"];
/// Without `passthrough`, ffmpeg fills a gap with copies of an old frame.
const OUTPUT: &str = "-an -fps_mode passthrough -pix_fmt rgb24 -c:v ppm -threads 1 -flush_packets 1 -f image2pipe pipe:1";

/// What to run, and what it should open. No part of it passes through a shell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FfmpegInput {
    /// ffmpeg 5.1 or later: a path, or a name to look for on `PATH`.
    pub program: PathBuf,
    /// The arguments that go before `-i`.
    pub options: Vec<String>,
    /// The argument of `-i`.
    pub input: String,
}

impl FfmpegInput {
    /// The input, less the parts of a URL that may hold a password.
    pub(super) fn address(&self) -> String {
        let Some((scheme, rest)) = self.input.split_once("://") else { return self.input.clone() };
        let rest = rest.split_once('?').map_or(rest, |(before, _)| before);
        format!("{scheme}://{}", rest.rsplit_once('@').map_or(rest, |(_, after)| after))
    }

    pub(super) fn open(&self) -> Result<OpenStream, String> {
        let cannot_run =
            |error| format!("cannot run {}: {error}; is ffmpeg installed?", self.program.display());
        let ((frames, stdout), (log, stderr)) =
            (io::pipe().map_err(cannot_run)?, io::pipe().map_err(cannot_run)?);
        let log_reader = thread::Builder::new()
            .spawn(move || last_line(BufReader::new(log)))
            .map_err(cannot_run)?;
        let mut command = Command::new(&self.program);
        command.args(QUIET).args(&self.options).arg("-i").arg(&self.input).args(OUTPUT.split(' '));
        command.stdin(Stdio::null()).stdout(stdout).stderr(stderr);
        // In a group of its own, it outlives the Ctrl-C that stops a script.
        #[cfg(unix)]
        let watchdog = Watchdog::over(&mut command).map_err(cannot_run)?;
        #[cfg(windows)]
        {
            const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
            std::os::windows::process::CommandExt::creation_flags(
                &mut command,
                CREATE_NEW_PROCESS_GROUP,
            );
        }
        let mut child = command.spawn().map_err(cannot_run)?;
        let mut frames = BufReader::new(frames);
        let (input, address) = (self.input.clone(), self.address());
        let explain = |error: io::Error| match error.kind() {
            io::ErrorKind::UnexpectedEof => "ffmpeg stopped".to_owned(),
            _ => error.to_string(),
        };
        Ok(OpenStream {
            next: Box::new(move || next_image(&mut frames).map_err(explain)),
            close: Box::new(move || {
                #[cfg(unix)]
                drop(watchdog);
                let _ = child.kill();
                let _ = child.wait();
                Some(format!(
                    "ffmpeg said: {}",
                    join_with_deadline(log_reader)??.replace(&input, &address)
                ))
            }),
        })
    }
}

/// A stalled ffmpeg never notices that its reader has gone, and this process may end in the middle
/// of a capture. So its group is led by a shell, which kills the group when its input closes.
#[cfg(unix)]
struct Watchdog(std::process::Child);

#[cfg(unix)]
impl Watchdog {
    fn over(command: &mut Command) -> io::Result<Self> {
        use std::os::unix::process::CommandExt;

        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "read line; kill -s KILL 0"]).process_group(0);
        let shell =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        command.process_group(shell.id() as i32);
        Ok(Self(shell))
    }
}

#[cfg(unix)]
impl Drop for Watchdog {
    fn drop(&mut self) {
        // The whole group, because the program may be a script that started ffmpeg.
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::KILL,
        );
        let _ = self.0.wait();
    }
}

fn last_line(mut log: impl BufRead) -> Option<String> {
    let (mut last, mut bytes) = (None, Vec::new());
    while log
        .by_ref()
        .take(LONGEST_ERROR_BYTES)
        .read_until(b'\n', &mut bytes)
        .is_ok_and(|count| count > 0)
    {
        let text = String::from_utf8_lossy(&bytes).replace(char::is_control, "");
        last = Some(text).filter(|text| !text.trim().is_empty()).or(last);
        bytes.clear();
    }
    last
}

fn next_image(input: &mut impl BufRead) -> io::Result<Packet> {
    let garbage =
        || io::Error::other("the program's output is not the images that ffmpeg would send");
    if read_line(input)? != "P6" {
        return Err(garbage());
    }
    let (size, depth) = (read_line(input)?, read_line(input)?);
    let (width, height): (u32, u32) = size
        .split_once(' ')
        .and_then(|(width, height)| Some((width.parse().ok()?, height.parse().ok()?)))
        .ok_or_else(garbage)?;
    if depth != "255" || !(1..=LARGEST_FRAME_PX).contains(&(u64::from(width) * u64::from(height))) {
        return Err(garbage());
    }
    let mut image = RgbImage::new(width, height);
    input.read_exact(&mut image)?;
    Ok(Packet::Decoded(image.into()))
}
