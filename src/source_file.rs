//! Reads the text of a script or a rig file from the disk.

use std::path::Path;

use crate::format::Source;
use crate::text;

impl Source {
    /// Takes the text of a file, and undoes the typography of text that was pasted from a document.
    pub fn from_file_text(name: &str, text: &str) -> Self {
        Self::new(name, &text::typography::plain(text))
    }

    /// Reads a file. The error is a whole sentence that names the file.
    pub fn read(path: &Path) -> Result<Self, String> {
        match text::read(path) {
            Ok(text) => Ok(Self::from_file_text(&path.to_string_lossy(), &text)),
            Err(error) => Err(format!("cannot read {}: {error}", path.display())),
        }
    }
}
