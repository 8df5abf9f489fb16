//! Rehearsing and verifying an hour of a busy behaviour task.

use std::time::Duration;

use crate::lab::{Lab, best_of};
use crate::{Result, table};

/// Each rise gives a pulse, so half of the edges set a timer and two outputs.
const TASK: &str = "int licks\ncallback portin[1] up\nlicks = licks + 1\nportout[1] = 1\n\
                    do in 5\nportout[1] = 0\nend\nend;";

pub const RECORD: &str = "run task.sc --inputs edges.csv --clock virtual";

/// With 100 edges a second.
pub fn lab(seconds: u32) -> Result<Lab> {
    let edge = |nth: u32| format!("{},1,{}\n", nth * 10, nth % 2);
    let edges: String =
        ["time_ms,port,level\n".into()].into_iter().chain((1..=seconds * 100).map(edge)).collect();
    Lab::with(&[("task.sc", TASK), ("edges.csv", &edges)])
}

pub fn measure() -> Result {
    let (lab, hour) = (lab(3600)?, Duration::from_secs(3600));
    best_of(1, &mut lab.rigsh(RECORD))?;
    for (work, command) in [
        ("Dry run of an hour at 100 edges a second", "run task.sc --inputs edges.csv --dry-run"),
        ("`--verify` of it", "replay last --verify"),
    ] {
        let speed = hour.div_duration_f64(best_of(3, &mut lab.rigsh(command))?);
        table::alone(work, &format!("{speed:.0}x real time"), "3600x", speed >= 3600.0);
    }
    Ok(())
}
