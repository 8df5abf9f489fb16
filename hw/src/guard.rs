//! What another process needs to stop the devices if this one freezes or dies.
//!
//! A driver that has been given a [`Guard`] shares its link once the device has answered. From then
//! on it keeps the link's stop sequence current: it changes the sequence before it sends anything
//! that would make the old one wrong. Links are only shared on Unix.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Stops devices on behalf of a program that no longer can.
pub trait Guard: Send + Sync {
    /// Takes a copy of the open, non-blocking file `descriptor`.
    fn share(&self, descriptor: i32) -> Box<dyn SharedLink>;
}

/// A guard's copy of a link. Dropping this closes the copy.
pub trait SharedLink: Send + Sync {
    /// Replaces the steps that stop the device on this link.
    fn set_stop_sequence(&mut self, steps: Vec<StopStep>);
}

/// One write of a stop sequence, and the wait that follows it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StopStep {
    /// The bytes to send.
    pub bytes: Vec<u8>,
    /// How long to wait after each try.
    pub wait: Duration,
    /// An answer that ends the step early. Without one, the link is not read.
    pub answer: Option<String>,
    /// How often the bytes are sent while that answer has not come.
    pub tries: u32,
    /// If given, the step is skipped unless this equals whether the step before got its answer.
    pub if_answered: Option<bool>,
}

impl StopStep {
    /// Sends `bytes` once, and then waits.
    pub fn new(bytes: impl Into<Vec<u8>>, wait: Duration) -> Self {
        Self { bytes: bytes.into(), wait, answer: None, tries: 1, if_answered: None }
    }

    /// The same step, repeated up to `tries` times until `answer` comes.
    pub fn until(self, answer: &str, tries: u32) -> Self {
        Self { answer: Some(answer.into()), tries, ..self }
    }

    /// The same step, taken only if the one before was answered, or only if it was not.
    pub fn if_answered(self, was_answered: bool) -> Self {
        Self { if_answered: Some(was_answered), ..self }
    }
}

/// A link's guard, and the guard's copy of the link once that has been shared.
#[derive(Default)]
pub(crate) struct GuardLink {
    guard: Option<Arc<dyn Guard>>,
    /// The guard's copy, and a hash of what its stop sequence was made from.
    shared: Option<(Box<dyn SharedLink>, u64)>,
}

/// Proof that the guard's stop sequence is out of date, which [`GuardLink::update`] takes.
pub(crate) struct OutdatedSequence {
    descriptor: i32,
    hash: u64,
}

impl GuardLink {
    pub fn new(guard: Option<Arc<dyn Guard>>) -> Self {
        Self { guard, shared: None }
    }

    pub fn is_shared(&self) -> bool {
        self.shared.is_some()
    }

    pub fn release(&mut self) {
        self.shared = None;
    }

    /// Finds out whether the guard needs a new stop sequence. `inputs` are all that the sequence
    /// depends on. Comparing those is quicker than making it, and this lies on the way from an
    /// input edge to an output.
    pub fn check(&self, descriptor: Option<i32>, inputs: impl Hash) -> Option<OutdatedSequence> {
        let descriptor = descriptor.filter(|_| self.guard.is_some())?;
        let mut hasher = DefaultHasher::new();
        inputs.hash(&mut hasher);
        let hash = hasher.finish();
        let is_current = self.shared.as_ref().is_some_and(|(_, known)| *known == hash);
        (!is_current).then_some(OutdatedSequence { descriptor, hash })
    }

    pub fn update(
        &mut self,
        OutdatedSequence { descriptor, hash }: OutdatedSequence,
        steps: Vec<StopStep>,
    ) {
        let Some(guard) = &self.guard else { return };
        let (link, known) = self.shared.get_or_insert_with(|| (guard.share(descriptor), hash));
        link.set_stop_sequence(steps);
        *known = hash;
    }
}

#[cfg(unix)]
pub(crate) fn descriptor(stream: &impl std::os::fd::AsRawFd) -> Option<i32> {
    Some(stream.as_raw_fd())
}

#[cfg(not(unix))]
pub(crate) fn descriptor<T>(_: &T) -> Option<i32> {
    None
}
