//! Cameras that send frames unasked. A thread reads every one, so that none goes stale in a buffer.

use std::fmt;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use image::ImageFormat;

use super::{Camera, FfmpegInput, Frame, HttpUrl, V4l2Device, View, mjpeg, v4l2};
use crate::DeviceFault;

/// At any moment, one frame may be on its way and the next already being exposed.
const FRAMES_UNDER_WAY: usize = 2;
const CLOSING_DEADLINE: Duration = Duration::from_secs(2);

/// Where a stream comes from. It displays as its address, less any password.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A Video4Linux device.
    V4l2(V4l2Device),
    /// Motion JPEG over HTTP.
    Mjpeg(HttpUrl),
    /// Anything that ffmpeg can open.
    Ffmpeg(FfmpegInput),
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::V4l2(device) => device.path.display().fmt(formatter),
            Self::Mjpeg(url) => url.fmt(formatter),
            Self::Ffmpeg(ffmpeg) => ffmpeg.address().fmt(formatter),
        }
    }
}

/// How long a capture waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// The longest wait for a connection, and for a fresh frame once `latency` has passed.
    pub timeout: Duration,
    /// How long frames spend in encoders and networks. Frames that arrive sooner are dropped.
    pub latency: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(10), latency: Duration::ZERO }
    }
}

/// A frame as it arrived. Most are dropped, so decoding waits until one is wanted.
pub(super) enum Packet {
    Jpeg(Vec<u8>),
    Yuyv { bytes: Vec<u8>, size_px: [u32; 2], stride: usize },
    Decoded(Frame),
}

/// An open stream.
pub(super) struct OpenStream {
    /// Blocks for the next frame.
    pub next: Box<dyn FnMut() -> Result<Packet, String> + Send>,
    /// Makes `next` fail promptly, and frees what was opened. Returns the source's own error.
    pub close: Box<dyn FnOnce() -> Option<String> + Send>,
}

/// The driver for every [`Source`].
pub struct StreamingCamera {
    source: Source,
    timing: Timing,
    reader: Option<Reader>,
}

/// The thread that reads an open stream.
struct Reader {
    /// Each request asks for a frame that is exposed after its time.
    requests: Sender<Instant>,
    replies: Receiver<Result<Packet, String>>,
    close: Box<dyn FnOnce() -> Option<String> + Send>,
    thread: JoinHandle<()>,
}

impl StreamingCamera {
    /// A camera that reads `source`. Nothing is opened before the first capture.
    pub fn new(source: Source, timing: Timing) -> Self {
        Self { source, timing, reader: None }
    }

    fn fresh_frame(&mut self) -> Result<Frame, String> {
        let Timing { timeout, latency } = self.timing;
        let after = Instant::now().checked_add(latency).ok_or("its latency is too long")?;
        // A stream that ended while nobody was looking is no fault, if it can be opened again.
        if self.reader.as_ref().is_some_and(|reader| reader.replies.try_recv().is_ok()) {
            self.close();
        }
        let reader = match &mut self.reader {
            Some(reader) => reader,
            closed => closed.insert(Reader::start(match &self.source {
                Source::V4l2(device) => v4l2::open(device)?,
                Source::Mjpeg(url) => mjpeg::open(url, timeout)?,
                Source::Ffmpeg(ffmpeg) => ffmpeg.open()?,
            })?),
        };
        // If the thread has ended, its reply says why.
        let _ = reader.requests.send(after);
        let reply = reader.replies.recv_timeout(timeout.saturating_add(latency)).map_err(|_| {
            format!(
                "no fresh frame came within {} ms: it may be stalled, unplugged or in use, or need a longer timeout",
                timeout.as_millis()
            )
        });
        match reply?? {
            Packet::Jpeg(bytes) => image::load_from_memory_with_format(&bytes, ImageFormat::Jpeg)
                .map_err(|error| format!("it sent a damaged JPEG ({})", error.to_string().trim())),
            Packet::Yuyv { bytes, size_px, stride } => v4l2::decode_yuyv(&bytes, size_px, stride),
            Packet::Decoded(frame) => Ok(frame),
        }
    }

    fn close(&mut self) -> Option<String> {
        let reader = self.reader.take()?;
        drop(reader.requests);
        let source_error = (reader.close)();
        join_with_deadline(reader.thread);
        source_error
    }
}

impl Camera for StreamingCamera {
    fn capture(&mut self, _: &View) -> Result<Frame, DeviceFault> {
        self.fresh_frame().map_err(|cause| {
            let source_error = self.close().map(|text| format!(" ({text})")).unwrap_or_default();
            DeviceFault::new(format!("the camera at {}: {cause}{source_error}", self.source))
        })
    }
}

impl Drop for StreamingCamera {
    fn drop(&mut self) {
        self.close();
    }
}

impl Reader {
    fn start(OpenStream { next, close }: OpenStream) -> Result<Self, String> {
        let ((requests, asked), (answer, replies)) = (mpsc::channel(), mpsc::channel());
        match thread::Builder::new()
            .name("camera".into())
            .spawn(move || serve(next, &asked, &answer))
        {
            Ok(thread) => Ok(Self { requests, replies, close, thread }),
            Err(error) => {
                close();
                Err(format!("cannot start a thread to read it: {error}"))
            }
        }
    }
}

/// Joins a thread, unless it is stuck, as on a pipe that a stray process keeps open.
pub(super) fn join_with_deadline<T>(thread: JoinHandle<T>) -> Option<T> {
    let began = Instant::now();
    while !thread.is_finished() {
        if began.elapsed() > CLOSING_DEADLINE {
            return None;
        }
        thread::sleep(Duration::from_millis(1));
    }
    thread.join().ok()
}

fn serve(
    mut next: impl FnMut() -> Result<Packet, String>,
    requests: &Receiver<Instant>,
    replies: &Sender<Result<Packet, String>>,
) {
    let (mut wanted_after, mut skipped) = (None, 0);
    loop {
        let packet = next();
        let arrived = Instant::now();
        if packet.is_err() {
            let _ = replies.send(packet);
            return;
        }
        match requests.try_recv() {
            Ok(after) => wanted_after = Some(after),
            Err(TryRecvError::Empty) => {}
            // Reading on through a backlog would hide the hang-up from a server that it has
            // blocked.
            Err(TryRecvError::Disconnected) => return,
        }
        if wanted_after.is_some_and(|after| arrived >= after) {
            skipped += 1;
            if skipped > FRAMES_UNDER_WAY {
                (wanted_after, skipped) = (None, 0);
                let _ = replies.send(packet);
            }
        }
    }
}
