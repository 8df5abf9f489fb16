//! The table of operators. The compiler, completion, `:help` and the manual all read it.

mod colour;
mod filter;
mod generator;
mod geometry;
mod metadata;
mod repair;
mod tone;

use super::{Canvas, Job};
use crate::format::OperatorArgument;

pub const FAMILIES: [(&str, &[Operator]); 7] = [
    ("Tone", tone::OPERATORS),
    ("Colour", colour::OPERATORS),
    ("Filter", filter::OPERATORS),
    ("Geometry", geometry::OPERATORS),
    ("Generator", generator::OPERATORS),
    ("Repair", repair::OPERATORS),
    ("Metadata", metadata::OPERATORS),
];

/// Two may have the same name, if they differ in their number of parameters.
pub struct Operator {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    /// Its formula, and what each mode does. It is one line.
    pub summary: &'static str,
    /// Whether the original's manual leaves it undefined, so that its meaning is our own.
    pub is_own_reading: bool,
    /// A line of script that shows what it does.
    pub example: &'static str,
    pub run: fn(&mut Job, &Arguments) -> Result<Change, String>,
}

#[derive(Clone, Copy)]
pub struct Parameter {
    pub name: &'static str,
    pub kind: Kind,
}

/// With the least and the most that it may be.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Whole(f64, f64),
    Real(f64, f64),
    Text,
}

pub const fn whole(name: &'static str, least: i32, most: i32) -> Parameter {
    Parameter { name, kind: Kind::Whole(least as f64, most as f64) }
}

pub const fn real(name: &'static str, least: f64, most: f64) -> Parameter {
    Parameter { name, kind: Kind::Real(least, most) }
}

pub const fn switch(name: &'static str) -> Parameter {
    whole(name, 0, 1)
}

pub const fn text(name: &'static str) -> Parameter {
    Parameter { name, kind: Kind::Text }
}

/// What an operator has done to the pixels.
pub enum Change {
    None,
    /// The image's size, of which only what is selected counts.
    Selected(Canvas),
    /// Any size, whatever is selected.
    Whole(Canvas),
}

/// One for each parameter, rounded and in range. They count from 0.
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
    FAMILIES.iter().flat_map(|(_, operators)| *operators)
}

/// Gives the new pixels, if there are any.
pub fn apply(
    name: &str,
    job: &mut Job,
    arguments: &[OperatorArgument],
) -> Result<Option<Canvas>, String> {
    let operator = all()
        .find(|operator| operator.name == name && operator.parameters.len() == arguments.len());
    let operator =
        operator.ok_or_else(|| format!("there is no operator {name} with those parameters"))?;
    Ok(match (operator.run)(job, &Arguments(arguments))? {
        Change::None => None,
        Change::Whole(canvas) => Some(canvas),
        Change::Selected(mut canvas) => {
            job.keep_to_selection(&mut canvas);
            Some(canvas)
        }
    })
}
