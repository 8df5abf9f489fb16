//! Shapes, and the masks that they make.

use rayon::prelude::*;

use super::canvas::{Canvas, Mask, Pixel, WHITE};
use super::font::{Face, LARGEST_PX};
use crate::format::SelectionShape;

/// The mask of `shape`. What lies beyond the image is left out, so the mask may be empty.
pub fn select(shape: &SelectionShape, image: &Canvas) -> Result<Mask, String> {
    let mut mask = Mask::filled(image.width, image.height, 0)?;
    match *shape {
        SelectionShape::Rect { edges_px } => rect(edges_px, &mut mask),
        SelectionShape::Ellipse { centre_px, radii_px } => {
            if !centre_px.iter().chain(&radii_px).all(|px| px.is_finite()) {
                return Err("an ellipse needs a finite centre and finite radii".into());
            }
            ellipse(centre_px, radii_px.map(f64::abs), &mut mask);
        }
        SelectionShape::Wand { at_px: [x, y], tolerance } => {
            let [width, height] = image.size();
            if !(0..width as i32).contains(&x) || !(0..height as i32).contains(&y) {
                return Err(format!("{x}, {y} is outside the image of {width} by {height} pixels"));
            }
            wand([x as usize, y as usize], tolerance, image, &mut mask);
        }
        SelectionShape::Text { ref font, at_px: [x, y], size_px, ref text } => {
            if !(size_px > 0.0 && size_px <= LARGEST_PX) {
                return Err(format!(
                    "text must be more than 0 and at most {LARGEST_PX} pixels high, not {size_px}"
                ));
            }
            let face = Face::new(font, size_px);
            for (nth, line) in text.lines().enumerate() {
                let baseline = f64::from(y) + (nth as f64 * face.metrics()[3]).round();
                face.draw(line, [x.into(), baseline], &mut mask);
            }
        }
    }
    Ok(mask)
}

/// Ascent, descent (positive), leading and line height.
pub fn text_metrics(font: &str, size_px: f64) -> [f64; 4] {
    Face::new(font, size_px).metrics()
}

fn rect([left, top, right, bottom]: [i32; 4], mask: &mut Mask) {
    let span = |a: i32, b: i32, side: usize| {
        let clip = |px: i32| px.clamp(0, side as i32) as usize;
        clip(a.min(b))..clip(a.max(b).saturating_add(1))
    };
    for y in span(top, bottom, mask.height) {
        mask.cells[y * mask.width..][span(left, right, mask.width)].fill(WHITE);
    }
}

/// Selects each pixel by the share of it that is covered, measured along thin slices.
fn ellipse(centre: [f64; 2], radii: [f64; 2], mask: &mut Mask) {
    const SLICES: u32 = 32;
    let width = mask.width;
    mask.cells.par_chunks_mut(width).enumerate().for_each(|(y, row)| {
        // How much more of each pixel is covered than of the one to its left.
        let mut rises = vec![0.0; width + 2];
        for slice in 0..SLICES {
            let y = y as f64 - 0.5 + (f64::from(slice) + 0.5) / f64::from(SLICES);
            let reach = radii[0] * (1.0 - ((y - centre[1]) / radii[1]).powi(2)).sqrt();
            for side in [-1.0, 1.0].into_iter().filter(|_| reach > 0.0) {
                let x = (centre[0] + 0.5 + side * reach).clamp(0.0, width as f64);
                rises[x as usize] -= side * (1.0 - x.fract());
                rises[x as usize + 1] -= side * x.fract();
            }
        }
        let mut cover = 0.0;
        for (weight, rise) in row.iter_mut().zip(rises) {
            cover += rise / f64::from(SLICES);
            *weight = (cover * f64::from(WHITE) + 0.5) as u16;
        }
    });
}

/// Flood-fills the pixels that are like the one at `start`, a horizontal run at a time.
fn wand(start: [usize; 2], tolerance: f64, image: &Canvas, mask: &mut Mask) {
    let (first, most) = (image.at(start[0], start[1]), (tolerance / 100.0 * 65535.0) as u16);
    let is_like = |pixel: Pixel| pixel.iter().zip(first).all(|(a, b)| a.abs_diff(b) <= most);
    let is_open = |mask: &Mask, x, y| mask.at(x, y) == 0 && is_like(image.at(x, y));
    let mut waiting = vec![start];
    while let Some([x, y]) = waiting.pop() {
        let Some(right) = (x..image.width).take_while(|&x| is_open(mask, x, y)).last() else {
            continue;
        };
        let left = (0..x).rev().take_while(|&x| is_open(mask, x, y)).last().unwrap_or(x);
        mask.cells[y * image.width..][left..=right].fill(WHITE);
        for y in [y.wrapping_sub(1), y + 1].into_iter().filter(|&y| y < image.height) {
            let starts_run =
                |&x: &usize| is_open(mask, x, y) && (x == left || !is_open(mask, x - 1, y));
            waiting.extend((left..=right).filter(starts_run).map(|x| [x, y]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mask_of(shape: SelectionShape) -> Mask {
        select(&shape, &Canvas::filled(120, 60, [0; 4]).unwrap()).unwrap()
    }

    fn area(mask: &Mask) -> f64 {
        mask.cells.iter().map(|&weight| f64::from(weight) / 65535.0).sum()
    }

    fn text(font: &str, text: &str) -> SelectionShape {
        SelectionShape::Text { font: font.into(), at_px: [5, 40], size_px: 30.0, text: text.into() }
    }

    #[test]
    fn a_rect_includes_its_edges_and_is_clipped() {
        let mask = mask_of(SelectionShape::Rect { edges_px: [7, 9, 3, 2] });
        assert_eq!((mask.bounds(), area(&mask)), (Some([3..8, 2..10]), 40.0));
        let edges_px = [i32::MIN, i32::MIN, i32::MAX, i32::MAX];
        assert_eq!(area(&mask_of(SelectionShape::Rect { edges_px })), 7200.0);
        assert_eq!(mask_of(SelectionShape::Rect { edges_px: [-9, 0, -1, 5] }).bounds(), None);
    }

    #[test]
    fn an_ellipse_has_its_area_and_a_soft_edge() {
        let of = |centre_px, radii_px| mask_of(SelectionShape::Ellipse { centre_px, radii_px });
        let mask = of([50.0, 30.0], [20.0, 10.0]);
        assert!((area(&mask) - 200.0 * std::f64::consts::PI).abs() < 0.1);
        assert_eq!((mask.bounds(), mask.at(50, 30)), (Some([30..71, 20..41]), WHITE));
        assert!(mask.at(70, 30).abs_diff(WHITE / 2) < 1000);
        assert!((area(&of([-0.5, -0.5], [20.0, 10.0])) - area(&mask) / 4.0).abs() < 0.01);
        assert_eq!((area(&of([9.0; 2], [0.0; 2])), area(&of([9.0; 2], [1e300; 2]))), (0.0, 7200.0));
    }

    #[test]
    fn the_wand_goes_round_corners_but_not_through_them() {
        let picture = ["..#..", "#.#.#", "#.,.#", ".####"].concat();
        let level = |cell| [if cell == b'#' { WHITE } else { u16::from(cell == b',') * 6000 }; 4];
        let image = Canvas { width: 5, height: 4, cells: picture.bytes().map(level).collect() };
        let of = |at_px, tolerance| select(&SelectionShape::Wand { at_px, tolerance }, &image);
        assert_eq!(
            [9.0, 10.0, 100.0].map(|most| area(&of([0, 0], most).unwrap())),
            [4.0, 9.0, 20.0]
        );
        assert!(of([5, 0], 1.0).is_err() && of([0, -1], 1.0).is_err());
    }

    #[test]
    fn text_stands_on_its_baseline() {
        let rows = |letters| mask_of(text("Helvetica", letters)).bounds().unwrap()[1].clone();
        // Capitals are 0.73 of the em.
        assert_eq!(rows("H"), 18..40);
        assert!(rows("g").end > 44);
        assert!(mask_of(text("", "O")).cells.iter().any(|weight| (9000..50_000).contains(weight)));
        let [ascent, descent, leading, line] = text_metrics("Menlo", 100.0);
        assert!((ascent - 92.8).abs() < 0.1 && (descent - 23.6).abs() < 0.1);
        assert_eq!(line, ascent + descent + leading);
    }

    #[test]
    fn the_name_chooses_between_two_faces() {
        let end = |font, letters| mask_of(text(font, letters)).bounds().unwrap()[0].end;
        assert_eq!(end("Courier New", "iiH"), end("PT Mono", "WWH"));
        assert!(end("Arial", "iiH") + 20 < end("Arial", "WWH"));
    }

    #[test]
    fn text_of_no_sensible_size_is_refused() {
        let image = Canvas::filled(1, 1, [0; 4]).unwrap();
        let of = |at_px, size_px| {
            select(
                &SelectionShape::Text { font: "".into(), at_px, size_px, text: "a\nb".into() },
                &image,
            )
        };
        assert!([0.0, f64::NAN, 1e9].iter().all(|&size| of([0, 0], size).is_err()));
        assert!(of([i32::MAX, i32::MIN], 9.0).is_ok() && of([0, 0], 1e-9).is_ok());
    }
}
