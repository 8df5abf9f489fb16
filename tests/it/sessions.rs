//! Recording, listing, replaying and verifying.

use std::fs;

use crate::lab::{Lab, Ran, shipped};

const SCRIPT: &str = "LOADCONFIG\nSETLOG a.txt\nCHOICEPOPUP $go Ready?\nCOPY $quiet 1234\nMOVETO &spot 50\nPRINT \"arrived %d\" $go";

fn recorded() -> (Lab, Vec<u8>) {
    let lab = Lab::with_config("spot: {3,4,0}");
    lab.run_with("--answers yes --seed 7 --record s.mcap", SCRIPT).succeeds();
    let bytes = fs::read(lab.path("s.mcap")).expect("it was recorded");
    (lab, bytes)
}

/// Verifies a copy in which the last `old` has become `new`, of the same length.
fn verify_edited(bytes: &[u8], old: &str, new: &str) -> Ran {
    let at = bytes
        .windows(old.len())
        .rposition(|window| window == old.as_bytes())
        .expect("the text is there");
    let edited = [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat();
    Lab::new().write("s.mcap", edited).rigsh("replay s.mcap --verify")
}

#[test]
fn a_session_replays_elsewhere_with_nothing_beside_it_and_writes_nothing() {
    let (home, bytes) = recorded();
    fs::remove_dir_all(home.path("Logs")).unwrap();
    let elsewhere = Lab::new();
    elsewhere.write("s.mcap", bytes).rigsh("replay s.mcap --verify").succeeds();
    elsewhere.rigsh("replay s.mcap").prints(&[
        "     0.000 · test.gscript started",
        "     0.000 ? Ready?",
        "     0.000 = Yes",
        "     0.150   arrived 1",
        "     0.150 · test.gscript finished",
    ]);
    assert!(!home.path("Logs").exists() && !elsewhere.path("Logs").exists());
}

#[test]
fn the_header_holds_the_format_the_seed_and_the_rig() {
    let (lab, _) = recorded();
    let (_, header) = &lab.records("/header")[0];
    assert_eq!([&header["format"], &header["rig"]["seed"]], [1, 7]);
    assert_eq!(header["devices"][0]["live"], false);
}

#[test]
fn verify_names_the_first_difference() {
    let (_, bytes) = recorded();
    verify_edited(&bytes, r#""text":"arrived 1""#, r#""text":"arrived 2""#)
        .fails("first difference at record")
        .says("arrived 2");
    verify_edited(&bytes, r#""value":1234"#, r#""value":1235"#).fails("$quiet");
    verify_edited(&bytes, "{3,4,0}", "{3,5,0}").fails(r#""y_mm":5.0"#);
    verify_edited(&bytes, r#""y_mm":4.0"#, r#""y_mm":9.0"#).fails("is damaged");
    verify_edited(&bytes, r#""seq":5,"#, r#""seq":6,"#).fails("record 5 should be here");
    verify_edited(&bytes, r#""type":"tick""#, r#""type":"tock""#).fails("is damaged at record");
}

#[test]
fn a_newer_format_and_other_files_are_refused() {
    let (lab, bytes) = recorded();
    verify_edited(&bytes, r#""format":1"#, r#""format":9"#).is_refused("upgrade rigsh");
    lab.rigsh("replay test.gscript").is_refused("is not a session file");
    lab.rigsh("replay gone.mcap").is_refused("cannot read gone.mcap");
    Lab::new().rigsh("replay last").is_refused("no session has been recorded");
}

#[test]
fn a_session_that_was_cut_off_verifies_as_far_as_it_goes() {
    let (lab, bytes) = recorded();
    for length in (9..bytes.len()).step_by(bytes.len() / 40) {
        let ran = lab.write("cut.mcap", &bytes[..length]).rigsh("replay cut.mcap --verify");
        assert!(
            ran.says("cut off").code == 0 || ran.err.contains("before its first record"),
            "at {length}: {ran:?}"
        );
    }
}

#[test]
fn a_recording_is_never_overwritten() {
    let (lab, bytes) = recorded();
    lab.run_with("--record s.mcap", "PRINT a").is_refused("never overwritten");
    assert_eq!(fs::read(lab.path("s.mcap")).unwrap(), bytes);
}

#[test]
fn sessions_are_listed_and_can_be_replayed_by_name() {
    let lab = Lab::new();
    lab.rigsh("sessions").prints(&[]).says("no session");
    lab.write("a.gscript", "WAIT 61000\nPRINT a").rigsh("run a.gscript --clock virtual").succeeds();
    lab.rigsh("run a.gscript --clock virtual --no-record").succeeds();
    lab.pipe("", "PRINT b").succeeds();

    let listing = lab.rigsh("sessions").out;
    let rows: Vec<Vec<&str>> =
        listing.lines().skip(1).map(|row| row.split_whitespace().collect()).collect();
    assert_eq!(rows.iter().map(|row| row[4]).collect::<Vec<_>>(), ["a.gscript", "console"]);
    assert_eq!(rows[0][1], "0:01:01");
    assert!(lab.rigsh(&format!("replay {}", rows[0][0])).out.contains("61.000   a"));
    assert!(lab.rigsh("replay last").out.contains("> PRINT b"));
}

/// This file stands for every session that users have stored. It is never made again.
#[test]
fn a_console_session_of_format_1_opens_and_verifies() {
    let (lab, session) = (Lab::new(), shipped("tests/sessions/format-1.mcap"));
    let rigsh = |arguments| Ran::from(lab.command(arguments).arg(&session).output().unwrap());
    rigsh("replay --verify").succeeds();
    insta::assert_snapshot!(rigsh("replay").succeeds().out);
}

#[test]
fn a_session_of_format_1_with_pictures_and_a_real_stage_verifies() {
    let lab = Lab::new();
    let session = shipped("tests/sessions/format-1-cameras.mcap");
    Ran::from(lab.command("replay --verify").arg(session).output().unwrap()).succeeds();
}

/// Release 0.1.0 made these, and they are never made again either.
#[test]
fn a_stored_session_of_each_language_opens_and_verifies() {
    for (name, line) in [
        ("serialem", "Hole 4 has 351 counts"),
        ("short-arrays", "5 7 0"),
        ("itoolbox", "2 images done, and 0 failed"),
        ("wmcommand", "the same well again"),
        ("ecu", "1408 pokes = 2"),
        ("debugger", "$n went from 0 to 1 at count.gscript:2"),
    ] {
        let (lab, session) = (Lab::new(), shipped(&format!("tests/sessions/format-1-{name}.mcap")));
        let rigsh = |arguments| Ran::from(lab.command(arguments).arg(&session).output().unwrap());
        rigsh("replay --verify").succeeds();
        let log = rigsh("replay");
        assert!(log.succeeds().out.contains(line), "{name}: {}", log.out);
    }
}
