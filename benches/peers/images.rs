//! Image work beside OpenCV's. Ours is timed in the recording, from each request to its reply.

use std::time::Duration;

use image::{ImageBuffer, Luma, Rgba};

use crate::lab::{Lab, time};
use crate::{Result, table};

const ROUNDS: usize = 5;

/// In the order of `opencv.py`.
const OPERATORS: [(&str, &str); 5] = [
    ("Gaussian of sigma 2.5", "gaussian 5 100"),
    ("Median of 3x3", "median 0 0 0 1 1 1 1"),
    ("Median of 5x5", "median 1 0 0 1 1 1 1"),
    ("Convolve 3x3", "convolve 0 -1 0 -1 5 -1 0 -1 0 0 100"),
    ("Rotate", "rotate 30 1"),
];

/// Blocks of 8 pixels, with a little noise on them.
fn level(x: u32, y: u32) -> u16 {
    let hash = |x: u32, y: u32| (x.wrapping_mul(0x9E37_79B1) ^ y).wrapping_mul(0x85EB_CA6B) >> 17;
    (hash(x / 8, y / 8 * 7919) + hash(x, y * 7919) / 8) as u16
}

pub fn write_photo(lab: &Lab, width: u32, height: u32) -> Result {
    let pixel =
        |x, y| Rgba([level(x, y), level(y, x), level(x + 64, y), u16::MAX - level(x, y + 64)]);
    Ok(ImageBuffer::from_fn(width, height, pixel).save(lab.path("photo.tif"))?)
}

pub fn measure() -> Result {
    let lab = Lab::with(&[("opencv.py", include_str!("opencv.py"))])?;
    write_photo(&lab, 4000, 3000)?;
    for (name, shift) in [("a.tif", 0), ("b.tif", 13)] {
        ImageBuffer::from_fn(2048, 2048, |x, y| Luma([level(x + shift, y)]))
            .save(lab.path(name))?;
    }
    let (_, printed) =
        time(&mut lab.python(&format!("opencv.py {}", rayon::current_num_threads())))?;
    let mut theirs =
        printed.lines().filter_map(|line| line.parse().ok().map(Duration::from_secs_f64));
    let mut row = |work: &str, ours| -> Result {
        table::beside(
            work,
            ours,
            ("OpenCV", theirs.next().ok_or("OpenCV gave no time")?),
            Some(2.0),
        );
        Ok(())
    };
    for (name, command) in OPERATORS {
        let script = format!("loop({ROUNDS}):{command}:while()");
        let ours = quickest(&lab, &script, "--lang itoolbox --image photo.tif", "operate")?;
        row(&format!("{name} on 12 MP"), ours)?;
    }
    let script = format!(
        "ReadOtherFile 0 B a.tif\nReadOtherFile 0 A b.tif\nLoop {ROUNDS}\nAlignTo B 1\nEndLoop"
    );
    row("Align 2048x2048", quickest(&lab, &script, "--lang serialem", "measure")?)
}

/// Of the script's requests for that `action`.
fn quickest(lab: &Lab, script: &str, options: &str, action: &str) -> Result<Duration> {
    std::fs::write(lab.path("script"), script)?;
    time(&mut lab.rigsh(&format!("run script {options}")))?;
    let mut records = lab.records()?.into_iter();
    let times = std::iter::from_fn(|| {
        let request = records.find(|record| record.data["request"]["action"]["type"] == action)?;
        Some(records.find(|record| record.data["type"] == "reply")?.time - request.time)
    });
    Ok(times.min().ok_or("the script made no such request")?)
}
