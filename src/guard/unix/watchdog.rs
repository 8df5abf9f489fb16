//! Decides whether an engine that sends no heartbeat is frozen, or only waits for a busy PC.
//!
//! Silence counts against the engine while it is asleep or computing. It does not count
//! while the engine waits for a processor or for its memory, nor while the guard itself was not
//! running. Even so, outputs must not be left to themselves for longer than [`LONGEST_STARVATION`].

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::guard::{HEARTBEAT_INTERVAL, LONGEST_STARVATION, Trigger};

/// This leaves half of a second for the devices to stop.
const LONGEST_SILENCE: Duration = Duration::from_millis(500);
/// When a heartbeat counts as overdue, and how often the engine is looked at from then on.
const OVERDUE: Duration = HEARTBEAT_INTERVAL.saturating_add(CHECK_INTERVAL);
const CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// The unit of processor time in `/proc`.
const TICK: Duration = Duration::from_millis(10);

/// Times the engine's heartbeats.
pub struct Watchdog {
    /// The engine's folder in `/proc`.
    thread: Option<PathBuf>,
    last_heartbeat: Instant,
    last_check: Instant,
    last_sample: Option<Sample>,
    /// How much of the time since the last heartbeat counts against the engine.
    silence: Duration,
    time_suspended: Duration,
}

/// The state of the engine's thread at one moment, from `/proc`.
#[derive(Clone, Copy)]
struct Sample {
    /// Whether a signal has stopped the engine. That leaves no doubt, so the guard need not wait.
    is_stopped: bool,
    is_runnable: bool,
    /// Whether the engine sleeps while a worker thread can run, as when it hands scripts to one.
    has_runnable_worker: bool,
    thread_time: Duration,
    process_time: Duration,
}

impl Watchdog {
    pub fn new(thread: Option<PathBuf>) -> Self {
        let now = Instant::now();
        Self {
            thread: thread.filter(|folder| folder.exists()),
            last_heartbeat: now,
            last_check: now,
            last_sample: None,
            silence: Duration::ZERO,
            time_suspended: time_suspended(),
        }
    }

    /// Notes a heartbeat, and returns the last check's `trigger` if that still holds. Only a
    /// suspend does, because the engine's own clock does not show one.
    pub fn note_heartbeat(&mut self, trigger: Option<Trigger>) -> Option<Trigger> {
        let now = Instant::now();
        (self.last_heartbeat, self.last_check) = (now, now);
        (self.last_sample, self.silence) = (None, Duration::ZERO);
        trigger.filter(|&trigger| trigger == Trigger::Suspended)
    }

    pub fn time_to_next_check(&self) -> Duration {
        OVERDUE.saturating_sub(self.last_heartbeat.elapsed()).max(CHECK_INTERVAL)
    }

    /// Returns why the devices must be stopped, if they must.
    pub fn check(&mut self) -> Option<Trigger> {
        if self.was_suspended(time_suspended()) {
            return Some(Trigger::Suspended);
        }
        let now = Instant::now();
        if now - self.last_heartbeat < OVERDUE {
            return None;
        }
        // A killed rigsh keeps its socket open until its last thread has left the kernel.
        if self.thread.as_ref().is_some_and(|folder| matches!(folder.try_exists(), Ok(false))) {
            return Some(Trigger::Frozen);
        }
        let sample = self.thread.as_deref().and_then(sample);
        self.count_silence(now, sample)
    }

    /// Whether the `total` time for which the PC has been suspended has grown since the last call.
    fn was_suspended(&mut self, total: Duration) -> bool {
        total.saturating_sub(std::mem::replace(&mut self.time_suspended, total)) > LONGEST_SILENCE
    }

    fn count_silence(&mut self, now: Instant, sample: Option<Sample>) -> Option<Trigger> {
        // If the guard has overslept, the engine probably could not run either.
        let elapsed = (now - std::mem::replace(&mut self.last_check, now)).min(OVERDUE);
        let before = std::mem::replace(&mut self.last_sample, sample);
        let counted = match sample.zip(before) {
            Some((now, before)) if now.is_runnable => {
                now.thread_time.saturating_sub(before.thread_time)
            }
            Some((now, before)) if now.has_runnable_worker => {
                now.process_time.saturating_sub(before.process_time)
            }
            _ => elapsed,
        };
        self.silence += counted.min(elapsed);
        if self.silence >= LONGEST_SILENCE || sample.is_some_and(|sample| sample.is_stopped) {
            return Some(Trigger::Frozen);
        }
        (now - self.last_heartbeat >= LONGEST_STARVATION).then_some(Trigger::Starved)
    }
}

fn sample(thread: &Path) -> Option<Sample> {
    let threads = thread.parent()?;
    let ((state, thread_time), (_, process_time)) = (stat(thread)?, stat(threads.parent()?)?);
    let mut others = std::fs::read_dir(threads).ok()?.flatten();
    Some(Sample {
        is_stopped: state == 'T',
        // `D` is a wait for the disk, as when memory has been swapped out.
        is_runnable: matches!(state, 'R' | 'D'),
        has_runnable_worker: state == 'S'
            && others.any(|other| stat(&other.path()).is_some_and(|(state, _)| state == 'R')),
        thread_time,
        process_time,
    })
}

/// The state of a thread or a process, and the processor time that it has had.
fn stat(folder: &Path) -> Option<(char, Duration)> {
    let text = std::fs::read_to_string(folder.join("stat")).ok()?;
    // The name before this may hold blanks.
    let fields: Vec<&str> = text.rsplit_once(')')?.1.split_whitespace().collect();
    let time = |index: usize| Some(TICK * fields.get(index)?.parse::<u32>().ok()?);
    Some((fields.first()?.chars().next()?, time(11)? + time(12)?))
}

/// How long the PC has been suspended since it started.
#[cfg(target_os = "linux")]
fn time_suspended() -> Duration {
    use rustix::time::{ClockId, clock_gettime};

    let read = |clock| Duration::try_from(clock_gettime(clock)).unwrap_or_default();
    // The guard may be preempted between two readings, which must not look like a suspend.
    let difference = |_| {
        let awake = read(ClockId::Monotonic);
        read(ClockId::Boottime).saturating_sub(awake)
    };
    (0..3).map(difference).min().unwrap_or_default()
}

#[cfg(not(target_os = "linux"))]
fn time_suspended() -> Duration {
    Duration::ZERO
}

#[cfg(test)]
mod tests {
    use super::*;

    /// When and why the watchdog fires, if it checks at `interval` and finds what `sample` returns.
    fn verdict(interval: Duration, sample: impl Fn(Duration) -> Option<Sample>) -> (u128, Trigger) {
        let mut watchdog = Watchdog::new(None);
        let start = watchdog.last_heartbeat;
        let mut times = (0..).map(|count| OVERDUE + interval * count);
        let count_silence =
            |time| Some((time, watchdog.count_silence(start + time, sample(time))?));
        times.find_map(count_silence).map(|(time, trigger)| (time.as_millis(), trigger)).unwrap()
    }

    fn engine(is_runnable: bool, has_runnable_worker: bool, time: Duration) -> Option<Sample> {
        Some(Sample {
            is_stopped: false,
            is_runnable,
            has_runnable_worker,
            thread_time: time,
            process_time: time,
        })
    }

    #[test]
    fn a_stopped_engine_is_frozen_as_soon_as_its_heartbeat_is_overdue() {
        let stopped = |_| Some(Sample { is_stopped: true, ..engine(false, false, TICK)? });
        assert_eq!(verdict(CHECK_INTERVAL, stopped), (150, Trigger::Frozen));
    }

    #[test]
    fn an_engine_that_is_asleep_or_spinning_is_frozen() {
        let frozen = (500, Trigger::Frozen);
        assert_eq!(verdict(CHECK_INTERVAL, |_| None), frozen);
        assert_eq!(verdict(CHECK_INTERVAL, |_| engine(false, false, TICK)), frozen);
        assert_eq!(verdict(CHECK_INTERVAL, |time| engine(true, false, time)), frozen);
        assert_eq!(verdict(CHECK_INTERVAL, |time| engine(false, true, time)), frozen);
    }

    #[test]
    fn an_engine_that_gets_no_processor_is_given_five_seconds() {
        let starved = (5000, Trigger::Starved);
        assert_eq!(verdict(CHECK_INTERVAL, |time| engine(true, false, time / 50)), starved);
        assert_eq!(verdict(CHECK_INTERVAL, |_| engine(false, true, TICK)), starved);
    }

    #[test]
    fn time_that_the_guard_oversleeps_is_not_held_against_the_engine() {
        assert_eq!(verdict(Duration::from_secs(3), |_| None), (6150, Trigger::Starved));
    }

    #[test]
    fn a_suspend_of_the_pc_is_noticed_once_and_no_heartbeat_excuses_it() {
        let mut watchdog = Watchdog::new(None);
        let start = watchdog.time_suspended;
        let mut after = |ms| watchdog.was_suspended(start + Duration::from_millis(ms));
        assert_eq!([after(1), after(2000), after(2000)], [false, true, false]);
        assert_eq!(watchdog.note_heartbeat(Some(Trigger::Suspended)), Some(Trigger::Suspended));
        assert_eq!(watchdog.note_heartbeat(Some(Trigger::Frozen)), None);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_running_thread_is_seen_as_such() {
        let thread = Path::new("/proc").join(std::fs::read_link("/proc/thread-self").unwrap());
        assert!(sample(&thread).unwrap().is_runnable);
    }
}
