//! The look of the dashboard. Colour only repeats what words and marks already say.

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

/// A word on a block of colour, which stands out without colour too.
pub const fn badge(style: Style) -> Style {
    style.add_modifier(Modifier::REVERSED)
}

/// The terminal has 24 greys, which need no true colour.
const FIRST_GREY: u8 = 232;

pub fn grey(level: u8) -> Color {
    Color::Indexed(FIRST_GREY + (u16::from(level) * 24 / 256) as u8)
}

/// A picture's greys become shades.
pub fn remove_colour(buffer: &mut Buffer) {
    for cell in &mut buffer.content {
        if let [Color::Indexed(upper @ FIRST_GREY..), Color::Indexed(lower @ FIRST_GREY..)] =
            [cell.fg, cell.bg]
        {
            let sum = (upper - FIRST_GREY) + (lower - FIRST_GREY);
            cell.set_char([' ', '░', '▒', '▓', '█'][usize::from(sum / 10)]);
        }
        cell.set_fg(Color::Reset).set_bg(Color::Reset);
    }
}
