//! wmCommand.

mod bus;
mod cases;
#[cfg(unix)]
mod console;
#[cfg(unix)]
mod instrument;
mod language;

use crate::lab::{Lab, Ran};

impl Lab {
    #[track_caller]
    fn wm(&self, script: &str) -> Ran {
        self.write("test.wm", script).run_file("test.wm")
    }
}

#[track_caller]
fn wm(script: &str) -> Ran {
    Lab::new().wm(script)
}
