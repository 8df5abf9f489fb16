//! A picture's pixels, and how much of each is selected.

use std::ops::Range;

/// Red, green, blue and alpha, which is not multiplied in. An alpha of 0 is transparent.
pub type Pixel = [u16; 4];

pub const WHITE: u16 = u16::MAX;

const MOST_PIXELS: usize = 100_000_000;
const LONGEST_SIDE_PX: usize = 65_535;

/// Row by row from the top. It has at least one pixel.
#[derive(Clone, Debug, PartialEq)]
pub struct Raster<T> {
    pub width: usize,
    pub height: usize,
    pub cells: Vec<T>,
}

pub type Canvas = Raster<Pixel>;

/// [`WHITE`] is wholly selected.
pub type Mask = Raster<u16>;

pub fn check_size(width: usize, height: usize) -> Result<(), String> {
    let fits = [width, height].iter().all(|side| (1..=LONGEST_SIDE_PX).contains(side));
    match fits && width * height <= MOST_PIXELS {
        true => Ok(()),
        false => Err(format!(
            "{width} by {height} pixels is beyond the limit of 100 megapixels, and {LONGEST_SIDE_PX} on a side"
        )),
    }
}

/// Zeros cost nothing to allocate, so each core is the first to touch its own rows.
pub fn blank_cells<T: Clone + Default>(count: usize) -> Vec<T> {
    #[cfg_attr(not(target_os = "linux"), expect(unused_mut))]
    let mut cells = vec![T::default(); count];
    #[cfg(target_os = "linux")]
    crate::unix::prefer_huge_pages(&mut cells);
    cells
}

impl<T: Copy> Raster<T> {
    pub fn filled(width: usize, height: usize, cell: T) -> Result<Self, String> {
        check_size(width, height).map(|()| Self {
            width,
            height,
            cells: vec![cell; width * height],
        })
    }

    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    pub fn at(&self, x: usize, y: usize) -> T {
        self.cells[y * self.width + x]
    }

    pub fn row(&self, y: usize) -> &[T] {
        &self.cells[y * self.width..][..self.width]
    }
}

impl Mask {
    /// The columns and the rows in which anything is selected.
    pub fn bounds(&self) -> Option<[Range<usize>; 2]> {
        let span = |y| {
            let row = self.row(y);
            Some((
                y,
                row.iter().position(|&weight| weight > 0)?,
                row.iter().rposition(|&weight| weight > 0)?,
            ))
        };
        (0..self.height).filter_map(span).fold(None, |so_far, (y, first, last)| {
            let [columns, rows] = so_far.unwrap_or([first..last, y..y]);
            Some([columns.start.min(first)..columns.end.max(last + 1), rows.start..y + 1])
        })
    }
}

/// Light adds up as the squares of the levels. `share` is that of `b`, from 0 to 1.
pub fn mix_colour(a: f32, b: f32, share: f32) -> f32 {
    (a * a + (b * b - a * a) * share).max(0.0).sqrt()
}

/// Colours mix as light does, and alpha in proportion.
pub fn blend(a: Pixel, b: Pixel, share: f32) -> Pixel {
    std::array::from_fn(|channel| {
        let (a, b) = (f32::from(a[channel]), f32::from(b[channel]));
        (if channel == 3 { a + (b - a) * share } else { mix_colour(a, b, share) } + 0.5) as u16
    })
}
