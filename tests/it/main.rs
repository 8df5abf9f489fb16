//! Tests of the real binary, each in a folder of its own. They are one program, to link only once.

mod check;
mod docs;
mod gscript;
mod lab;
mod piped;
mod rig;
mod run;
#[cfg(unix)]
mod screen;
mod sessions;
#[cfg(unix)]
mod terminal;
