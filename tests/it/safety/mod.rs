//! What `docs/safety.md` promises, as far as it needs no real device.

mod failed_scripts;
mod max_on;
#[cfg(unix)]
mod slow_statements;

use crate::lab::Lab;

/// The outputs that were high, as a mask, after each change in the latest session.
fn output_history(lab: &Lab) -> Vec<(f64, u64)> {
    let mask = |(time_s, levels): (f64, serde_json::Value)| {
        (time_s, levels["outputs"].as_u64().expect("it is a mask"))
    };
    let mut history: Vec<_> = lab.records("/ports").into_iter().map(mask).collect();
    history.dedup_by_key(|(_, outputs)| *outputs);
    history
}

#[test]
fn a_pulse_within_one_moment_is_recorded_and_exported() {
    let lab = Lab::new();
    lab.write("a.sc", "portout[2] = 1\nportout[2] = 0\nportout[2] = 1\nportout[2] = 0;");
    lab.run_file("a.sc").succeeds();
    assert_eq!(output_history(&lab), [(0.0, 2), (0.0, 0), (0.0, 2), (0.0, 0)]);
    let table = lab.rigsh("export last --format csv").out;
    let levels = table.lines().filter_map(|row| row.split_once(",output,2,"));
    assert_eq!(levels.map(|(_, level)| level).collect::<Vec<_>>(), ["1,", "0,", "1,", "0,"]);
}
