//! The images that `rigsh run` gives to a script, and where the results go.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::format::BatchItem;
use crate::imaging::raster::codec;
use crate::text::path::describe;

/// The options that give images to a script.
#[derive(clap::Args)]
#[command(next_help_heading = "Images")]
pub struct ImageOptions {
    /// The image that an iToolBox script works on; with several, it is run on each
    #[arg(long, value_name = "FILE")]
    pub image: Vec<PathBuf>,
    /// Where the result goes; for several images, a folder
    #[arg(long, value_name = "FILE|DIR")]
    output: Option<PathBuf>,
    /// Let a result replace an image that was read
    #[arg(long, requires = "output")]
    overwrite: bool,
}

impl ImageOptions {
    /// Pairs each image with its output file. Refuses at once what would fail after some of the
    /// work.
    pub fn batch(&self) -> Result<Vec<BatchItem>, String> {
        let canonical = |file: &PathBuf| {
            file.canonicalize()
                .map_err(|error| format!("cannot read {}: {}", file.display(), describe(&error)))
        };
        let inputs: BTreeSet<PathBuf> =
            self.image.iter().map(canonical).collect::<Result<_, _>>()?;
        let without_input = (self.image.is_empty() && self.output.is_some()).then_some(None);
        let (mut batch, mut outputs) = (Vec::new(), BTreeSet::new());
        for input in self.image.iter().map(Some).chain(without_input) {
            let output =
                self.output.as_deref().map(|output| self.destination(input, output)).transpose()?;
            if let Some(file) = &output {
                let name = file.display();
                codec::can_write(&file.extension().unwrap_or_default().to_string_lossy())
                    .map_err(|why| format!("cannot write {name}: {why}"))?;
                if !self.overwrite && file.canonicalize().is_ok_and(|file| inputs.contains(&file)) {
                    return Err(format!(
                        "{name} is one of the inputs; --overwrite lets the result replace it"
                    ));
                }
                if !outputs.insert(file.clone()) {
                    return Err(format!("two of the images would both be written to {name}"));
                }
            }
            let as_string = |path: &PathBuf| path.to_string_lossy().into_owned();
            batch.push(BatchItem {
                input: input.map(as_string),
                output: output.as_ref().map(as_string),
                overwrites: self.overwrite,
            });
        }
        Ok(batch)
    }

    fn destination(&self, input: Option<&PathBuf>, output: &Path) -> Result<PathBuf, String> {
        let is_folder =
            output.is_dir() || output.to_string_lossy().ends_with(std::path::is_separator);
        let is_image = output
            .extension()
            .is_some_and(|extension| codec::can_write(&extension.to_string_lossy()).is_ok());
        match input.and_then(|input| input.file_name()) {
            _ if !is_folder && self.image.len() > 1 && (is_image || output.exists()) => {
                Err(format!(
                    "with several images, --output is a folder, and {} is a file",
                    output.display()
                ))
            }
            Some(name) if is_folder || self.image.len() > 1 => Ok(output.join(name)),
            _ => Ok(output.to_owned()),
        }
    }
}
