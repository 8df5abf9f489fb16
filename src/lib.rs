//! rigsh, a shell for lab rigs.
//!
//! The product is the command line, and [`main`] is this library's whole public interface.
//! `docs/architecture.md` is the map of what lies behind it.

mod cli;
mod console;
mod dashboard;
mod diagnostic;
#[cfg(unix)]
mod emulate;
mod engine;
mod error;
mod format;
mod guard;
mod imaging;
mod lang;
mod live;
mod loader;
mod panics;
mod project;
#[cfg(unix)]
mod pty;
mod rig;
mod session;
mod signals;
mod source_file;
mod terminal;
mod text;
mod threads;
#[cfg(unix)]
mod unix;
mod vm;

/// Runs rigsh with the arguments of this process.
pub fn main() -> std::process::ExitCode {
    signals::prepare();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unix::shorten_allocator_locks();
    cli::main()
}
