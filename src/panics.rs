//! Keeps a panic in background work from ending the session.
//!
//! Any other panic stops the rig and ends rigsh. Work such as decoding an image shares no state
//! with the rig, so there a panic only fails the request that it was doing.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`. If it panics, the error is a message for the user.
pub fn contain<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    let was_contained = IS_CONTAINED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_CONTAINED.set(was_contained);
    outcome.map_err(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let cause = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause is known");
        format!("this has failed because of a bug in rigsh ({cause})")
    })
}

/// Whether a panic on this thread reaches a caller that reports it. Image operators hand theirs
/// on from the thread pool, and a camera whose thread has ended delivers no frame.
pub fn is_contained() -> bool {
    IS_CONTAINED.get()
        || rayon::current_thread_index().is_some()
        || std::thread::current().name() == Some("camera")
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_contained_panic_becomes_a_message_even_from_the_thread_pool() {
        let work = || (0..8).into_par_iter().for_each(|_| panic!("contained: {}", is_contained()));
        assert_eq!(
            contain(work).unwrap_err(),
            "this has failed because of a bug in rigsh (contained: true)"
        );
        assert_eq!((contain(is_contained), is_contained()), (Ok(true), false));
    }
}
