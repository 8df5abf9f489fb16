//! Cameras: the trait, its drivers and its simulator.

mod ffmpeg;
mod files;
mod http;
mod mjpeg;
mod scene;
mod sim;
mod stream;
mod v4l2;

pub use ffmpeg::FfmpegInput;
pub use files::FileCamera;
pub use http::HttpUrl;
pub use image::DynamicImage as Frame;
pub use scene::{Mark, Scene, Shape};
pub use sim::SimulatedCamera;
pub use stream::{Source, StreamingCamera, Timing};
pub use v4l2::{PixelFormat, V4l2Device};

use crate::DeviceFault;
use crate::stage::Pose;

/// What a camera is pointed at. Only the simulator uses this.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    /// The stage's position. Its x and y are the centre of the image, and its z decides the focus.
    pub pose: Pose,
    /// The width and height that the image spans.
    pub field_mm: [f64; 2],
    /// The brightness of the light from 0 to 1, where 0.5 gives a normal exposure.
    pub light: f64,
}

/// A source of frames. Dropping it ends its threads and child processes.
pub trait Camera: Send {
    /// Blocks until there is a frame whose exposure began after this call did.
    ///
    /// The device is opened on first use, and again after a fault.
    fn capture(&mut self, view: &View) -> Result<Frame, DeviceFault>;
}
