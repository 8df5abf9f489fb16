//! A command's view of its arguments while it runs.

use std::sync::Arc;

use super::commands::Outcome;
use super::edition::Edition;
use super::geometry::{self, Rotation};
use super::state::GantryState;
use super::worktable::Entry;
use crate::format::Fault;
use crate::vm::{Context, Flow, Kind, Quad, Slot, Value};

/// A statement's arguments, by the names of their parameters.
pub struct Arguments {
    pub bound: Vec<(&'static str, Bound)>,
    pub edition: Edition,
}

/// Where a running command finds one argument.
#[derive(Clone, Copy)]
pub enum Bound {
    Slot(Slot),
    Keyword(&'static str),
}

/// One run of a command: its arguments, and the VM's context.
pub struct Invocation<'a, 'vm> {
    pub context: &'a mut Context<'vm>,
    pub arguments: &'a Arguments,
}

impl Invocation<'_, '_> {
    #[inline]
    fn find(&self, name: &str) -> Option<Bound> {
        self.arguments.bound.iter().find(|(bound, _)| *bound == name).map(|&(_, bound)| bound)
    }

    pub fn state(&mut self) -> &mut GantryState {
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

    #[inline]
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
        self.shared_text(name).map(Arc::unwrap_or_clone)
    }

    /// Like [`Self::text`], but without a copy.
    pub fn shared_text(&self, name: &str) -> Result<Arc<String>, Fault> {
        match self.context.workspace.get(self.slot(name)) {
            Value::Text(text) => Ok(text.clone()),
            // A worktable entry that stands in for text may hold a number.
            _ => Ok(Entry::from(self.quad(name)?).to_string().into()),
        }
    }

    pub fn text_or(&self, name: &str, default: &str) -> Result<String, Fault> {
        Ok(self.optional(name, Self::text)?.unwrap_or_else(|| default.to_owned()))
    }

    #[inline]
    pub fn quad(&self, name: &str) -> Result<Quad, Fault> {
        self.context.workspace.quad(self.slot(name))
    }

    /// Like [`Self::quad`], but neither NaN nor infinite.
    #[inline]
    pub fn finite(&self, name: &str) -> Result<Quad, Fault> {
        let quad = self.quad(name)?;
        if quad.fields.iter().all(|field| field.is_finite()) {
            return Ok(quad);
        }
        Err(not_finite(name, quad))
    }

    /// The first field, whatever the kind.
    #[inline]
    pub fn number(&self, name: &str) -> Result<f64, Fault> {
        self.finite(name).map(Quad::x)
    }

    /// The first three fields, whatever the kind.
    #[inline]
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
    #[inline]
    pub fn set(&mut self, name: &str, quad: Quad) -> Outcome {
        self.context.workspace.set_quad(self.slot(name), quad);
        Ok(Flow::Next)
    }

    /// Like [`Self::set`], for a command that has only done a little arithmetic.
    #[inline]
    pub fn set_quick(&mut self, name: &str, quad: Quad) -> Outcome {
        self.context.workspace.set_quad(self.slot(name), quad);
        Ok(Flow::Quick)
    }
}

#[cold]
fn not_finite(name: &str, quad: Quad) -> Fault {
    Fault::bad_value(format!("`{name}` is {}, which is not finite", Entry::from(quad)))
}

pub fn wrong_kind(name: &str, quad: Quad, wanted: &str) -> Fault {
    Fault::bad_value(format!(
        "`{name}` must be {wanted}, but is the {} {}",
        quad.kind.name(),
        Entry::from(quad)
    ))
}
