//! The only unsafe code: three things for which neither std nor rustix has a safe call.

#![allow(unsafe_code)]

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::ptr;

/// Whether we were started with hang-ups ignored, as `nohup` does.
pub fn ignores_hang_up() -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: without a new action this only fills in `action`, for which zeros are valid too.
    unsafe {
        libc::sigaction(libc::SIGHUP, ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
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
