//! The table of operators. The compiler, completion, `:help` and the manual all read it.

mod colour;
mod filter;
mod generator;
mod geometry;
mod metadata;
mod repair;
mod tone;

use super::{Canvas, OperatorContext};
use crate::format::OperatorArgument;

/// All operators, under the headings of the reference page.
pub const GROUPS: [(&str, &[Operator]); 7] = [
    ("Tone", tone::OPERATORS),
    ("Colour", colour::OPERATORS),
    ("Filter", filter::OPERATORS),
    ("Geometry", geometry::OPERATORS),
    ("Generator", generator::OPERATORS),
    ("Repair", repair::OPERATORS),
    ("Metadata", metadata::OPERATORS),
];

/// One row of the table of operators. Two may share a name if they take different numbers of
/// parameters.
pub struct Operator {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    /// One line with the operator's formula, and what each mode does.
    pub summary: &'static str,
    /// Whether the original's manual leaves the operator undefined, so that rigsh has chosen its
    /// meaning.
    pub is_undocumented: bool,
    /// A line of script that shows what the operator does.
    pub example: &'static str,
    pub run: fn(&mut OperatorContext, &Arguments) -> Result<Change, String>,
}

/// One parameter of an operator.
#[derive(Clone, Copy)]
pub struct Parameter {
    pub name: &'static str,
    pub kind: ParameterKind,
}

/// The type of a parameter. A number has its least and its greatest value.
#[derive(Clone, Copy, PartialEq)]
pub enum ParameterKind {
    Whole(f64, f64),
    Real(f64, f64),
    Text,
}

pub const fn whole(name: &'static str, least: i32, most: i32) -> Parameter {
    Parameter { name, kind: ParameterKind::Whole(least as f64, most as f64) }
}

pub const fn real(name: &'static str, least: f64, most: f64) -> Parameter {
    Parameter { name, kind: ParameterKind::Real(least, most) }
}

pub const fn switch(name: &'static str) -> Parameter {
    whole(name, 0, 1)
}

pub const fn text(name: &'static str) -> Parameter {
    Parameter { name, kind: ParameterKind::Text }
}

/// What an operator has done to the pixels.
pub enum Change {
    None,
    /// New pixels of the image's size, of which only the selected ones count.
    Selected(Canvas),
    /// A new image of any size, whatever is selected.
    Whole(Canvas),
}

/// An operator's arguments, one for each parameter, already rounded and in range. They count from
/// 0.
pub struct Arguments<'a>(pub &'a [OperatorArgument]);

impl Arguments<'_> {
    pub fn number(&self, nth: usize) -> f64 {
        if let OperatorArgument::Number(x) = self.0[nth] { x } else { 0.0 }
    }

    /// A percentage, as a share of 1.
    pub fn share(&self, nth: usize) -> f32 {
        self.number(nth) as f32 / 100.0
    }

    pub fn count(&self, nth: usize) -> usize {
        self.number(nth) as usize
    }

    pub fn is_on(&self, nth: usize) -> bool {
        self.number(nth) != 0.0
    }

    pub fn text(&self, nth: usize) -> &str {
        if let OperatorArgument::Text(text) = &self.0[nth] { text } else { "" }
    }
}

pub fn all() -> impl Iterator<Item = &'static Operator> {
    GROUPS.iter().flat_map(|(_, operators)| *operators)
}

/// Runs the operator `name`, and returns the new pixels, if there are any.
pub fn apply(
    name: &str,
    context: &mut OperatorContext,
    arguments: &[OperatorArgument],
) -> Result<Option<Canvas>, String> {
    let operator = all()
        .find(|operator| operator.name == name && operator.parameters.len() == arguments.len());
    let operator =
        operator.ok_or_else(|| format!("there is no operator {name} with those parameters"))?;
    Ok(match (operator.run)(context, &Arguments(arguments))? {
        Change::None => None,
        Change::Whole(canvas) => Some(canvas),
        Change::Selected(mut canvas) => {
            context.restore_unselected(&mut canvas);
            Some(canvas)
        }
    })
}
