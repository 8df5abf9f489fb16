//! Draws text in two faces of DejaVu, which are built into the program.

use ab_glyph::{Font, FontRef, GlyphId, PxScaleFont, Rect, ScaleFont, point};

use super::canvas::{Mask, WHITE};

/// The largest size of text. A glyph is drawn whole, however little of it shows.
pub const LARGEST_PX: f64 = 4096.0;

const MONOSPACED: [&str; 7] = ["mono", "courier", "menlo", "monaco", "consol", "fixed", "code"];

/// A font at one size.
pub struct Face(PxScaleFont<FontRef<'static>>);

impl Face {
    /// Picks the face that is most like the font `name`. `size_px` is the height of the em.
    pub fn new(name: &str, size_px: f64) -> Self {
        let name = name.to_lowercase();
        let file = match MONOSPACED.iter().any(|part| name.contains(part)) {
            true => dejavu::sans_mono::regular(),
            false => dejavu::sans_condensed::regular(),
        };
        let font = FontRef::try_from_slice(file).expect("the built-in fonts are sound");
        let ems_high = font.units_per_em().map_or(1.0, |em| font.height_unscaled() / em);
        Self(font.into_scaled(size_px as f32 * ems_high))
    }

    /// Ascent, descent, leading and line height.
    pub fn metrics(&self) -> [f64; 4] {
        let [ascent, descent, leading] =
            [self.0.ascent(), -self.0.descent(), self.0.line_gap()].map(f64::from);
        [ascent, descent, leading, ascent + descent + leading]
    }

    pub fn width(&self, line: &str) -> f64 {
        let end = |(glyph, x)| x + f64::from(self.0.h_advance(glyph));
        self.lay_out(line).last().map_or(0.0, end)
    }

    /// Adds a line of text to `mask`. Its baseline starts at the top left corner of pixel `at`.
    pub fn draw(&self, line: &str, at: [f64; 2], mask: &mut Mask) {
        let reach = 2.0 * f64::from(self.0.height());
        for (glyph, x) in self.lay_out(line) {
            let [x, y] = [at[0] + x, at[1]];
            let is_near = |px: f64, side: usize| (-reach..side as f64 + reach).contains(&px);
            if !is_near(x, mask.width) || !is_near(y, mask.height) {
                continue;
            }
            let glyph = glyph.with_scale_and_position(self.0.scale, point(x as f32, y as f32));
            let Some(outline) = self.0.outline_glyph(glyph) else { continue };
            let Rect { min: corner, max: end } = outline.px_bounds();
            if end.x.min(end.y) <= 0.0
                || corner.x >= mask.width as f32
                || corner.y >= mask.height as f32
            {
                continue;
            }
            outline.draw(|right, down, cover| {
                let (x, y) = (corner.x + right as f32, corner.y + down as f32);
                if (0.0..mask.width as f32).contains(&x) && (0.0..mask.height as f32).contains(&y) {
                    let weight = &mut mask.cells[y as usize * mask.width + x as usize];
                    // Steps of 1/255 drop the rounding errors that trail after an outline.
                    let steps = (cover * 255.0 + 0.5) as u8;
                    *weight = weight.saturating_add(u16::from(steps) * (WHITE / 255));
                }
            });
        }
    }

    /// The glyphs of `line`, each with the x at which it starts.
    fn lay_out(&self, line: &str) -> impl Iterator<Item = (GlyphId, f64)> {
        let glyphs = line.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
        glyphs.map(|letter| self.0.glyph_id(letter)).scan((None, 0.0), |(previous, x), glyph| {
            if let Some(previous) = previous.replace(glyph) {
                *x += f64::from(self.0.h_advance(previous) + self.0.kern(previous, glyph));
            }
            Some((glyph, *x))
        })
    }
}
