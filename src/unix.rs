//! The only unsafe code: a few things for which neither std nor rustix has a safe call.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{io, ptr};

/// Whether we were started with hang-ups ignored, as `nohup` does.
pub fn ignores_hang_up() -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: without a new action this only fills in `action`, for which zeros are valid too.
    unsafe {
        libc::sigaction(libc::SIGHUP, ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

/// Has the system discard `signal` from now on.
pub fn ignore(signal: libc::c_int) {
    // SAFETY: no handler is installed, so no code of ours runs because of this.
    unsafe { libc::signal(signal, libc::SIG_IGN) };
}

/// Blocks or unblocks `signal` for this thread, and for the threads that it starts from now on.
pub fn set_blocked(signal: libc::c_int, is_blocked: bool) {
    let how = if is_blocked { libc::SIG_BLOCK } else { libc::SIG_UNBLOCK };
    let mut set = MaybeUninit::<libc::sigset_t>::zeroed();
    // SAFETY: each call gets a pointer to `set`, which the first one fills in.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        libc::sigaddset(set.as_mut_ptr(), signal);
        libc::pthread_sigmask(how, set.as_ptr(), ptr::null_mut());
    }
}

/// Whether the blocked `signal` has been sent, and waits to be delivered.
pub fn is_pending(signal: libc::c_int) -> bool {
    let mut set = MaybeUninit::<libc::sigset_t>::zeroed();
    // SAFETY: the first call fills in `set`, for which zeros are valid too.
    unsafe {
        libc::sigpending(set.as_mut_ptr());
        libc::sigismember(set.as_ptr(), signal) == 1
    }
}

/// Has `command` start in a session of its own and with all signals blocked. From its first
/// instruction on, nothing that is meant for rigsh or its terminal can then end it.
pub fn detach(command: &mut Command) {
    let detach = || {
        let mut all = MaybeUninit::<libc::sigset_t>::zeroed();
        // SAFETY: each call gets a pointer to `all`, which the first one fills in.
        unsafe {
            libc::sigfillset(all.as_mut_ptr());
            libc::sigprocmask(libc::SIG_SETMASK, all.as_ptr(), ptr::null_mut());
        }
        Ok(rustix::process::setsid().map(drop)?)
    };
    // SAFETY: the closure allocates nothing, and its three calls are async-signal-safe.
    unsafe { command.pre_exec(detach) };
}

/// A copy of `descriptor`. The serial port library only gives its descriptors as numbers.
pub fn duplicate(descriptor: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: the call fails for a number that is not open. Nothing else owns the copy.
    unsafe {
        match libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3) {
            -1 => Err(io::Error::last_os_error()),
            copy => Ok(OwnedFd::from_raw_fd(copy)),
        }
    }
}

/// Gives up `terminal` as the controlling terminal, so that `/dev/tty` can no longer be opened.
///
/// crossterm asks `/dev/tty` for the screen's size, and only otherwise asks the standard output.
/// The prompt must get the size of its pane instead.
pub fn release_controlling_terminal(terminal: BorrowedFd) -> io::Result<()> {
    if std::fs::File::open("/dev/tty").is_err() {
        return Ok(());
    }
    let mut previous = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: the ioctl takes no argument, and `terminal` is open. A session leader sends itself
    // a hang-up by it, so that signal is ignored for the moment, and its action then put back.
    unsafe {
        libc::sigaction(libc::SIGHUP, ptr::null(), previous.as_mut_ptr());
        libc::signal(libc::SIGHUP, libc::SIG_IGN);
        let failed = libc::ioctl(terminal.as_raw_fd(), libc::TIOCNOTTY as _) != 0;
        let outcome = if failed { Err(io::Error::last_os_error()) } else { Ok(()) };
        libc::sigaction(libc::SIGHUP, previous.as_ptr(), ptr::null_mut());
        outcome
    }
}

/// Asks for fresh memory to be mapped 2 MB at a time. For a large picture, mapping it by the page
/// takes longer than most filters.
#[cfg(target_os = "linux")]
pub fn prefer_huge_pages<T>(memory: &mut [T]) {
    const HUGE_PAGE_BYTES: usize = 2 << 20;
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE_BYTES);
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    if length > 0 {
        // SAFETY: the range lies within `memory`, and this advice changes nothing that it holds.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

/// Keeps glibc's allocator from holding a lock for long. The engine's thread needs that lock to
/// free what a script's thread has allocated, and its timers would wait meanwhile.
///
/// By default glibc merges all small freed blocks in one go, which takes 70 ms for a million, and
/// copies a growing block of up to 32 MB. Now it merges each at once, and remaps the large ones.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn shorten_allocator_locks() {
    const LARGE_BLOCK_BYTES: libc::c_int = 4 << 20;
    // SAFETY: these calls only set the allocator's parameters, under its own lock.
    unsafe {
        libc::mallopt(libc::M_MXFAST, 0);
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 * LARGE_BLOCK_BYTES);
    }
}

/// Asks for short time slices for this thread. From Linux 6.12 on, it then preempts a busy thread
/// when it wakes, instead of waiting some milliseconds. It gets no larger share of the processor.
#[cfg(target_os = "linux")]
pub fn prefer_short_time_slices() {
    const SLICE_NS: u64 = 100_000;
    let size = size_of::<libc::sched_attr>() as u32;
    // SAFETY: zeros are a valid `sched_attr`, and each call gets a pointer to that one.
    unsafe {
        let mut wish = MaybeUninit::<libc::sched_attr>::zeroed().assume_init();
        let is_known = libc::syscall(libc::SYS_sched_getattr, 0, &raw mut wish, size, 0) == 0;
        // A policy that the user has chosen with `chrt` stays as it is.
        if is_known && wish.sched_policy == libc::SCHED_OTHER as u32 {
            wish.sched_runtime = SLICE_NS;
            wish.sched_flags = libc::SCHED_FLAG_RESET_ON_FORK as u64;
            libc::syscall(libc::SYS_sched_setattr, 0, &raw const wish, 0);
        }
    }
}
