//! Tests of the real binary, each in a folder of its own. They are one program, to link only once.

mod as_saved;
mod check;
mod debugger;
mod docs;
#[cfg(unix)]
mod drivers;
mod export;
mod gscript;
mod itoolbox;
mod lab;
mod layers;
mod limits;
mod observer;
mod piped;
mod player;
mod rig;
mod run;
mod safety;
#[cfg(unix)]
mod screen;
mod serialem;
mod sessions;
mod statescript;
#[cfg(unix)]
mod terminal;
mod together;
mod what_if;
mod wmcommand;
