//! A seeded campaign over every kind of device and every way out of a session.
//!
//! Each seed makes a rig, scripts that move and pump, and a few things that go wrong. The real
//! engine and drivers then run against emulated devices, over ptys and loopback, on one thread and
//! on a clock that the test sets. What counts is the state of the devices themselves.
//!
//! `CAMPAIGN_SEEDS=0..100000 cargo test --release campaign` runs more seeds, or just one again.

mod a3200;
mod peer;
mod run;
mod scenario;

use std::ops::Range;
use std::panic::catch_unwind;

use run::ScenarioRun;
use scenario::Scenario;

const DEFAULT_SEEDS: Range<u64> = 0..300;
/// Further seeds that have shown faults: a lost Firmata stop, a reset that cut a stop short, and a
/// pulse that began and ended during a Grbl's move.
const REGRESSION_SEEDS: [u64; 3] = [330, 24_941, 31_517];
const MOST_FAILURES_SHOWN: usize = 12;

fn seeds() -> Range<u64> {
    let Ok(written) = std::env::var("CAMPAIGN_SEEDS") else { return DEFAULT_SEEDS };
    let number = |text: &str| text.parse::<u64>().expect("CAMPAIGN_SEEDS is N or FIRST..END");
    match written.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&written)..number(&written) + 1,
    }
}

#[test]
fn no_way_out_leaves_a_device_moving_or_on() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let (_within, seeds) = (runtime.enter(), seeds());
    let is_alone = seeds.end - seeds.start == 1;
    let failure = |seed: u64| {
        let scenario = Scenario::new(seed);
        let outcome = catch_unwind(|| ScenarioRun::new(&scenario, is_alone).run());
        let why = outcome.unwrap_or_else(|_| Err("it panicked".into())).err()?;
        Some(format!("seed {seed}: {why}\n  {}", scenario.summary()))
    };
    let failures: Vec<_> = seeds
        .clone()
        .chain(REGRESSION_SEEDS.into_iter().filter(|_| !is_alone))
        .filter_map(failure)
        .take(MOST_FAILURES_SHOWN)
        .collect();
    assert!(failures.is_empty(), "CAMPAIGN_SEEDS=N shows one in full.\n{}", failures.join("\n"));
    println!("seeds {seeds:?} passed");
}
