//! `cargo bench` measures rigsh beside its peers, and `cargo bench -- WORD...` only the groups
//! with such names. It runs the real binary, recording, as users do. See `docs/performance.md`.

#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

#[cfg(target_os = "linux")]
mod console;
mod growth;
#[cfg(target_os = "linux")]
mod guard;
mod images;
mod lab;
mod languages;
#[cfg(target_os = "linux")]
mod latency;
#[cfg(target_os = "linux")]
mod responsiveness;
mod sessions;
mod slow_statements;
mod table;
#[cfg(target_os = "linux")]
mod terminal;

use std::process::ExitCode;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

type Group = (&'static str, fn() -> Result);

const GROUPS: &[Group] = &[
    ("gscript", languages::gscript::measure),
    ("statescript", languages::statescript::measure),
    ("itoolbox", languages::itoolbox::measure),
    ("wmcommand", languages::wmcommand::measure),
    ("serialem", languages::serialem::measure),
    #[cfg(target_os = "linux")]
    ("timers", latency::timers),
    #[cfg(target_os = "linux")]
    ("firmata", latency::firmata),
    #[cfg(target_os = "linux")]
    ("stop", latency::stop),
    #[cfg(target_os = "linux")]
    ("responsiveness", responsiveness::measure),
    #[cfg(target_os = "linux")]
    ("guard", guard::measure),
    ("sessions", sessions::measure),
    ("images", images::measure),
    #[cfg(target_os = "linux")]
    ("console", console::measure),
    #[cfg(target_os = "linux")]
    ("player", console::player),
    ("growth", growth::measure),
];

fn main() -> ExitCode {
    let asked: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let names: Vec<&str> = GROUPS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = asked.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("there is no group {unknown}, only {}", names.join(", "));
        return ExitCode::FAILURE;
    }
    table::heading();
    let mut status = ExitCode::SUCCESS;
    for (name, measure) in GROUPS {
        if (asked.is_empty() || asked.iter().any(|word| word == name))
            && let Err(error) = measure()
        {
            eprintln!("{name} was not measured: {error}");
            status = ExitCode::FAILURE;
        }
    }
    status
}
