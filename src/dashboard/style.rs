//! The look of the dashboard. Colour only repeats what words and marks already say.

use std::sync::LazyLock;

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

const PLAIN: Style = Style::new();

pub const RULE: Style = PLAIN.fg(Color::DarkGray);
pub const TITLE: Style =
    PLAIN.fg(Color::Cyan).add_modifier(Modifier::BOLD).remove_modifier(Modifier::DIM);
pub const FAINT: Style = PLAIN.fg(Color::Reset).add_modifier(Modifier::DIM);
pub const STRONG: Style = PLAIN.add_modifier(Modifier::BOLD);
pub const ACCENT: Style = PLAIN.fg(Color::Cyan);
pub const GOOD: Style = PLAIN.fg(Color::Green);
pub const NOTABLE: Style = PLAIN.fg(Color::Yellow);
pub const BAD: Style = PLAIN.fg(Color::Red).add_modifier(Modifier::BOLD);

/// Puts text on a block of colour, which stands out without colour too.
pub const fn badge(style: Style) -> Style {
    style.add_modifier(Modifier::REVERSED)
}

/// Without true colour, a terminal has a cube of 6×6×6 colours, and then 24 greys.
const FIRST_HUE: u8 = 16;
const FIRST_GREY: u8 = 232;

/// The nearest colour that the terminal can show.
pub fn pixel([red, green, blue]: [u8; 3]) -> Color {
    static HAS_TRUE_COLOUR: LazyLock<bool> = LazyLock::new(|| {
        std::env::var("COLORTERM").is_ok_and(|depth| depth == "truecolor" || depth == "24bit")
    });
    const NEARLY_GREY: u8 = 24;
    let in_cube = |level: u8| (level.max(35) - 35) / 40;
    match red.max(green).max(blue) - red.min(green).min(blue) {
        1.. if *HAS_TRUE_COLOUR => Color::Rgb(red, green, blue),
        ..NEARLY_GREY => Color::Indexed(FIRST_GREY + (u16::from(green) * 24 / 256) as u8),
        _ => Color::Indexed(FIRST_HUE + 36 * in_cube(red) + 6 * in_cube(green) + in_cube(blue)),
    }
}

/// The lightness of a colour made by [`pixel`], from 0 to 23. Other colours give `None`.
fn lightness(colour: Color) -> Option<u8> {
    let luma = |[red, green, blue]: [u8; 3], most: u16| {
        ((u16::from(red) * 3 + u16::from(green) * 6 + u16::from(blue)) * 23 / (10 * most)) as u8
    };
    match colour {
        Color::Indexed(grey @ FIRST_GREY..) => Some(grey - FIRST_GREY),
        Color::Indexed(hue @ FIRST_HUE..) => {
            Some(luma([36, 6, 1].map(|step| (hue - FIRST_HUE) / step % 6), 5))
        }
        Color::Rgb(red, green, blue) => Some(luma([red, green, blue], 255)),
        _ => None,
    }
}

/// Removes all colour from a frame. A picture's colours become shades.
pub fn remove_colour(buffer: &mut Buffer) {
    for cell in &mut buffer.content {
        if let [Some(upper), Some(lower)] = [cell.fg, cell.bg].map(lightness) {
            cell.set_char([' ', '░', '▒', '▓', '█'][usize::from((upper + lower) / 10)]);
        }
        cell.set_fg(Color::Reset).set_bg(Color::Reset);
    }
}
