//! Video4Linux devices, which most USB cameras are on Linux.

use std::path::PathBuf;

use image::RgbImage;

use super::Frame;
use super::stream::OpenStream;

/// A device, and the mode to put it in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct V4l2Device {
    /// The device's path, such as `/dev/video0`.
    pub path: PathBuf,
    /// The pixel format. The default is MJPEG if the device has it, and otherwise YUYV.
    pub format: Option<PixelFormat>,
    /// The size of a frame. The default is the size that the device is set to.
    pub size_px: Option<[u32; 2]>,
}

/// How a device sends its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PixelFormat {
    /// Frames are compressed, which is faster at large sizes.
    Mjpeg,
    /// Frames are not compressed.
    Yuyv,
}

#[cfg(not(target_os = "linux"))]
pub(super) fn open(_: &V4l2Device) -> Result<OpenStream, String> {
    Err("the v4l2 driver is for Linux: use the ffmpeg driver on this system".into())
}

#[cfg(target_os = "linux")]
pub(super) fn open(device: &V4l2Device) -> Result<OpenStream, String> {
    linux::open(device).map_err(linux::explain)
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io;

    use linuxvideo::format::{Format, PixFormat, PixelFormat as FourCc};
    use linuxvideo::stream::ReadStream;
    use linuxvideo::{BufType, CapabilityFlags, Device};
    use rustix::event::{PollFd, PollFlags, poll};
    use rustix::io::Errno;

    use super::super::stream::Packet;
    use super::{OpenStream, PixelFormat, V4l2Device};

    pub fn open(wanted: &V4l2Device) -> io::Result<OpenStream> {
        let device = Device::open(&wanted.path)?;
        let no_video = || {
            io::Error::other(
                "it captures no video: a camera often has two devices, so try the other",
            )
        };
        if !device.capabilities()?.device_capabilities().contains(CapabilityFlags::VIDEO_CAPTURE) {
            return Err(no_video());
        }
        let Format::VideoCapture(current) = device.format(BufType::VIDEO_CAPTURE)? else {
            return Err(no_video());
        };
        let offered: Vec<FourCc> = device
            .formats(BufType::VIDEO_CAPTURE)
            .map_while(Result::ok)
            .map(|format| format.pixel_format())
            .collect();
        let usable: &[FourCc] = match wanted.format {
            Some(PixelFormat::Mjpeg) => &[FourCc::MJPG, FourCc::JPEG],
            Some(PixelFormat::Yuyv) => &[FourCc::YUYV],
            None => &[FourCc::MJPG, FourCc::JPEG, FourCc::YUYV],
        };
        let code = *usable.iter().find(|code| offered.contains(code)).ok_or_else(|| {
            io::Error::other(format!(
                "it offers {offered:?}, and not {usable:?}: the ffmpeg driver reads more formats"
            ))
        })?;
        let [width, height] = wanted.size_px.unwrap_or([current.width(), current.height()]);
        let capture = device.video_capture(PixFormat::new(width, height, code))?;
        let format = capture.format();
        let (size_px, stride) =
            ([format.width(), format.height()], format.bytes_per_line() as usize);
        // Another size may be another crop, which would make the field of view wrong.
        if format.pixel_format() != code || wanted.size_px.is_some_and(|size| size != size_px) {
            let nearest = format!("{}x{} in {}", size_px[0], size_px[1], format.pixel_format());
            return Err(io::Error::other(format!(
                "it has no {width}x{height} in {code}: the nearest is {nearest}"
            )));
        }
        let mut stream = capture.into_stream()?;
        let (closed, closer) = io::pipe()?;
        let packet = move |bytes| match code {
            FourCc::YUYV => Packet::Yuyv { bytes, size_px, stride },
            _ => Packet::Jpeg(bytes),
        };
        Ok(OpenStream {
            next: Box::new(move || next(&mut stream, &closed).map(packet).map_err(explain)),
            close: Box::new(move || {
                drop(closer);
                None
            }),
        })
    }

    /// Dequeuing cannot be interrupted, so the waiting is done in `poll`, beside a pipe that can.
    fn next(stream: &mut ReadStream, closed: &io::PipeReader) -> io::Result<Vec<u8>> {
        loop {
            let mut watched =
                [PollFd::new(stream, PollFlags::IN), PollFd::new(closed, PollFlags::IN)];
            match poll(&mut watched, None) {
                Err(Errno::INTR) => continue,
                outcome => outcome?,
            };
            if !watched[1].revents().is_empty() || !watched[0].revents().contains(PollFlags::IN) {
                return Err(Errno::NODEV.into());
            }
            let whole = stream.dequeue(|buffer| {
                Ok((!buffer.is_error() && !buffer.is_empty()).then(|| buffer.to_vec()))
            })?;
            if let Some(bytes) = whole {
                return Ok(bytes);
            }
        }
    }

    pub fn explain(error: io::Error) -> String {
        match Errno::from_io_error(&error) {
            Some(Errno::NOENT) => "there is no such device: is it plugged in?".into(),
            Some(Errno::ACCESS) => {
                "permission was denied: join the group that owns it, usually `video`".into()
            }
            Some(Errno::BUSY) => "another program is using it".into(),
            Some(Errno::NODEV) => "it has stopped or been unplugged".into(),
            Some(Errno::NOTTY) => "it is not a video device".into(),
            Some(Errno::NOSPC) => {
                "its USB bus has too little bandwidth: try MJPEG or a smaller size".into()
            }
            _ => error.to_string(),
        }
    }
}

/// Converts a YUYV frame to RGB. Two pixels share four bytes, in the limited range of BT.601.
pub(super) fn decode_yuyv(
    bytes: &[u8],
    [width, height]: [u32; 2],
    stride: usize,
) -> Result<Frame, String> {
    let row_bytes = 4 * width.div_ceil(2) as usize;
    let stride = stride.max(row_bytes);
    if width == 0
        || height == 0
        || bytes.len() < stride.saturating_mul(height as usize - 1).saturating_add(row_bytes)
    {
        return Err("it sent an incomplete frame".into());
    }
    let image = RgbImage::from_fn(width, height, |x, y| {
        let pair = &bytes[y as usize * stride + x as usize / 2 * 4..];
        let luma = 1.164 * (f32::from(pair[x as usize % 2 * 2]) - 16.0);
        let (blue, red) = (f32::from(pair[1]) - 128.0, f32::from(pair[3]) - 128.0);
        [1.596 * red, -0.392 * blue - 0.813 * red, 2.017 * blue]
            .map(|chroma| (luma + chroma + 0.5) as u8)
            .into()
    });
    Ok(image.into())
}

#[cfg(test)]
mod tests {
    use super::decode_yuyv;

    #[test]
    fn yuyv_becomes_rgb_and_padding_is_skipped() {
        let bytes = [16, 128, 235, 128, 9, 9, 82, 90, 82, 240];
        let image = decode_yuyv(&bytes, [2, 2], 6).unwrap();
        assert_eq!(image.as_bytes(), [0, 0, 0, 255, 255, 255, 255, 1, 0, 255, 1, 0]);
        assert!(decode_yuyv(&bytes[..9], [2, 2], 6).is_err());
    }
}
