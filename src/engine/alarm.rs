//! Sleeping until a moment of real time.
//!
//! tokio's timer counts in milliseconds, and wakes about one late. Linux has a timer that the same
//! event loop can wait for, and that is late by microseconds.

use std::time::Duration;

/// A timer that is as precise as the system allows.
#[derive(Default)]
pub(super) struct Alarm {
    #[cfg(target_os = "linux")]
    timer: Option<tokio::net::unix::pipe::Receiver>,
}

impl Alarm {
    pub async fn sleep(&mut self, duration: Duration) {
        #[cfg(target_os = "linux")]
        if self.sleep_precisely(duration).await.is_ok() {
            return;
        }
        tokio::time::sleep(duration).await;
    }

    /// `duration` must not be zero, which would switch the timer off.
    #[cfg(target_os = "linux")]
    async fn sleep_precisely(&mut self, duration: Duration) -> std::io::Result<()> {
        use rustix::time::{
            Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
            timerfd_settime,
        };
        use tokio::net::unix::pipe::Receiver;

        let timer = match &mut self.timer {
            Some(timer) => timer,
            none => {
                let timer = timerfd_create(
                    TimerfdClockId::Monotonic,
                    TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
                )?;
                // It is read like a pipe, and this is tokio's safe way to wait for such a thing.
                none.insert(Receiver::from_owned_fd_unchecked(timer)?)
            }
        };
        let it_value = Timespec::try_from(duration).map_err(std::io::Error::other)?;
        timerfd_settime(
            &*timer,
            TimerfdTimerFlags::empty(),
            &Itimerspec { it_interval: Timespec::default(), it_value },
        )?;
        loop {
            timer.readable().await?;
            match timer.try_read(&mut [0; 8]) {
                Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => {}
                read => return read.map(drop),
            }
        }
    }
}
