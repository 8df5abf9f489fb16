//! iToolBox.

mod batch;
mod checking;
mod console;
mod functions;
mod images;
mod language;

use image::{ImageBuffer, Rgba};
use serde_json::Value;

use crate::lab::{Lab, Ran};

type Picture = ImageBuffer<Rgba<u16>, Vec<u16>>;

const WHITE: u16 = u16::MAX;

/// No two pixels are alike, and no level is a multiple of 257 throughout.
fn ramp() -> Picture {
    Picture::from_fn(100, 70, |x, y| Rgba([x as u16 * 600 + 1, y as u16 * 900 + 2, 12345, WHITE]))
}

impl Lab {
    fn with_ramp() -> Self {
        let lab = Self::new();
        ramp().save(lab.path("in.png")).expect("the lab is writable");
        lab
    }

    #[track_caller]
    fn itb(&self, options: &str, script: &str) -> Ran {
        self.write("test.itb", script).run_file(&format!("test.itb {options}"))
    }

    fn picture(&self, name: &str) -> Picture {
        image::open(self.path(name)).expect("it is an image").into_rgba16()
    }

    /// What `script` makes of `in.png`.
    #[track_caller]
    fn retouched(&self, script: &str) -> Picture {
        self.itb("--image in.png --output out.png", script).succeeds();
        self.picture("out.png")
    }

    #[track_caller]
    fn variables(&self, options: &str, script: &str) -> Value {
        let ran = self.itb(&format!("--dump-vars - {options}"), script);
        serde_json::from_str(&ran.succeeds().out).expect("it is JSON")
    }
}

#[track_caller]
fn itb(script: &str) -> Ran {
    Lab::new().itb("", script)
}

/// Each line is typed at the prompt, and must show that.
#[track_caller]
fn shows(lines: &[(&str, &str)]) {
    let lab = Lab::new();
    let (typed, expected): (Vec<&str>, Vec<&str>) = lines.iter().copied().unzip();
    let expected: Vec<&str> = expected.iter().flat_map(|text| text.lines()).collect();
    lab.pipe("--lang itoolbox", typed.join("\n")).prints(&expected);
    lab.rigsh("replay last --verify").succeeds();
}
