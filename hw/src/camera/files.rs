//! A camera that shows stored images.

use std::fs::File;
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use image::{ImageError, ImageFormat, ImageReader, ImageResult};

use super::mjpeg::next_jpeg;
use super::{Camera, Frame, View};
use crate::DeviceFault;

/// Shows one file for ever, or a folder's images in name order, starting over after the last.
#[derive(Debug)]
pub struct FileCamera {
    path: PathBuf,
    /// The images that are left in this round, with the next image last.
    remaining: Vec<PathBuf>,
}

impl FileCamera {
    /// `path` is an image or a folder of them: PNG, JPEG, TIFF or BMP.
    pub fn new(path: PathBuf) -> Self {
        Self { path, remaining: Vec::new() }
    }

    fn list(&self) -> std::io::Result<Vec<PathBuf>> {
        // Opening anything else, such as a pipe, could block for ever.
        if self.path.is_file() {
            return Ok(vec![self.path.clone()]);
        }
        let entries = self.path.read_dir()?.map(|entry| entry.map(|entry| entry.path()));
        let mut paths = entries.collect::<Result<Vec<_>, _>>()?;
        paths.retain(|path| {
            path.is_file() && ImageFormat::from_path(path).is_ok_and(|kind| kind.reading_enabled())
        });
        // macOS leaves a `._a.png`, which is no image, beside each `a.png` that it copies.
        paths.retain(|path| {
            path.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."))
        });
        paths.sort_by(|a, b| b.cmp(a));
        Ok(paths)
    }
}

impl Camera for FileCamera {
    fn capture(&mut self, _: &View) -> Result<Frame, DeviceFault> {
        if self.remaining.is_empty() {
            self.remaining = self.list().map_err(|error| unreadable(&self.path, error))?;
        }
        let empty = || unreadable(&self.path, "it holds no PNG, JPEG, TIFF or BMP file");
        let path = self.remaining.pop().ok_or_else(empty)?;
        load(&path).map_err(|error| unreadable(&path, explain(error)))
    }
}

fn load(path: &Path) -> ImageResult<Frame> {
    let reader = ImageReader::open(path)?.with_guessed_format()?;
    // The decoder would make up the missing part.
    if reader.format() == Some(ImageFormat::Jpeg)
        && let Err(error) = next_jpeg(&mut BufReader::new(File::open(path)?))
        && error.kind() == ErrorKind::UnexpectedEof
    {
        return Err(error.into());
    }
    reader.decode()
}

fn explain(error: ImageError) -> String {
    match error {
        ImageError::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => {
            "the file is cut short, or is still being written".into()
        }
        ImageError::Limits(_) => "the image is too large".into(),
        _ => error.to_string(),
    }
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> DeviceFault {
    DeviceFault::new(format!("cannot read an image from {}: {cause}", path.display()))
}
