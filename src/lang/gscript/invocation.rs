//! A command's view of its arguments while it runs.

use std::sync::Arc;

use super::commands::Outcome;
use super::edition::Edition;
use super::geometry::{self, Rotation};
use super::state::Gantry;
use super::worktable::Entry;
use crate::format::Fault;
use crate::vm::{Context, Flow, Kind, Quad, Slot, Value, Workspace};

/// A statement's arguments, by the names of their parameters.
pub struct Arguments {
    pub bound: Vec<(&'static str, Bound)>,
    pub edition: Edition,
}

#[derive(Clone, Copy)]
pub enum Bound {
    Slot(Slot),
    Keyword(&'static str),
}

pub struct Invocation<'a, 'vm> {
    pub context: &'a mut Context<'vm>,
    pub arguments: &'a Arguments,
}

/// The text in `slot`. A worktable entry that stands in for text may have put a number there.
pub fn text_in(workspace: &Workspace, slot: Slot) -> Result<Arc<String>, Fault> {
    match workspace.get(slot) {
        Value::Text(text) => Ok(text.clone()),
        _ => Ok(Entry::from(workspace.quad(slot)?).to_string().into()),
    }
}

impl Invocation<'_, '_> {
    fn find(&self, name: &str) -> Option<Bound> {
        self.arguments.bound.iter().find(|(bound, _)| *bound == name).map(|&(_, bound)| bound)
    }

    pub fn gantry(&mut self) -> &mut Gantry {
        self.context.workspace.state()
    }

    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// Reads an optional argument with one of the methods below.
    pub fn optional<T>(
        &self,
        name: &str,
        read: fn(&Self, &str) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        self.has(name).then(|| read(self, name)).transpose()
    }

    pub fn keyword(&self, name: &str) -> Option<&'static str> {
        match self.find(name)? {
            Bound::Keyword(keyword) => Some(keyword),
            Bound::Slot(_) => None,
        }
    }

    pub fn slot(&self, name: &str) -> Slot {
        match self.find(name) {
            Some(Bound::Slot(slot)) => slot,
            _ => unreachable!("the parser requires `{name}`"),
        }
    }

    /// The slots of a parameter that repeats.
    pub fn slots(&self, name: &str) -> Vec<Slot> {
        let slot = |&(other, bound): &(&str, Bound)| match bound {
            Bound::Slot(slot) if other == name => Some(slot),
            _ => None,
        };
        self.arguments.bound.iter().filter_map(slot).collect()
    }

    pub fn text(&self, name: &str) -> Result<String, Fault> {
        text_in(self.context.workspace, self.slot(name)).map(Arc::unwrap_or_clone)
    }

    pub fn text_or(&self, name: &str, default: &str) -> Result<String, Fault> {
        Ok(self.optional(name, Self::text)?.unwrap_or_else(|| default.to_owned()))
    }

    pub fn quad(&self, name: &str) -> Result<Quad, Fault> {
        self.context.workspace.quad(self.slot(name))
    }

    /// Like [`Self::quad`], but neither NaN nor infinite.
    pub fn finite(&self, name: &str) -> Result<Quad, Fault> {
        let quad = self.quad(name)?;
        if quad.fields.iter().all(|field| field.is_finite()) {
            return Ok(quad);
        }
        Err(Fault::bad_value(format!("`{name}` is {}, which is not finite", Entry::from(quad))))
    }

    /// The first field, whatever the kind.
    pub fn number(&self, name: &str) -> Result<f64, Fault> {
        self.finite(name).map(Quad::x)
    }

    /// The first three fields, whatever the kind.
    pub fn xyz(&self, name: &str) -> Result<[f64; 3], Fault> {
        self.finite(name).map(Quad::xyz)
    }

    /// A place for the stage to go. A lone number would be `{x,0,0}`, which is hardly ever meant.
    pub fn position(&self, name: &str) -> Result<[f64; 3], Fault> {
        match self.finite(name)? {
            quad if quad.is_plain_number() || quad.kind == Kind::Rotation => {
                Err(wrong_kind(name, quad, "a vector").help("write it as {x,y,z}".to_owned()))
            }
            quad => Ok(quad.xyz()),
        }
    }

    pub fn rotation(&self, name: &str) -> Result<Rotation, Fault> {
        match self.finite(name)? {
            quad if quad.kind == Kind::Rotation => geometry::normalise(quad),
            quad => Err(wrong_kind(name, quad, "a rotation")
                .help("EULER2QUAT makes one from angles".to_owned())),
        }
    }

    /// Writes a result, and goes on to the next statement.
    pub fn set(&mut self, name: &str, quad: Quad) -> Outcome {
        self.context.workspace.set(self.slot(name), quad);
        Ok(Flow::Next)
    }
}

pub fn wrong_kind(name: &str, quad: Quad, wanted: &str) -> Fault {
    Fault::bad_value(format!(
        "`{name}` must be {wanted}, but is the {} {}",
        quad.kind.name(),
        Entry::from(quad)
    ))
}
