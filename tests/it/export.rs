//! Exporting, and what is left of a session that ends badly.

use std::fs;

use serde_json::Value;

use crate::lab::{Lab, Ran};
use crate::player::alternation;

#[test]
fn json_lines_hold_every_record() {
    let lab = alternation();
    let out = lab.rigsh("export last --format jsonl").out;
    let records: Vec<Value> = out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(records.iter().zip(0..).all(|(record, seq)| record["seq"] == seq));
    assert_eq!([&records[0]["topic"], &records[records.len() - 1]["topic"]], ["/header", "/end"]);
    assert_eq!(
        records.iter().filter(|record| record["topic"] == "/ports").count(),
        lab.records("/ports").len()
    );
}

#[test]
fn csv_has_an_observation_on_each_row_and_no_formula() {
    let lab = Lab::new();
    lab.console(":wait 1500ms\n:out 3 1\nCOPY $v {1,-2,3}\n:lang wmcommand\nLOG '=1+1';LOG ' @a,\"b\"';$t='-5'").succeeds();
    let out = lab.rigsh("export last --format csv").out;
    let mut rows = out.lines().map(|row| row.splitn(3, ',').collect::<Vec<_>>());
    assert_eq!(rows.next().unwrap(), ["time_s", "seq", "kind,name,value,text"]);
    let rows: Vec<&str> = rows.filter(|row| row[0] == "1.500000").map(|row| row[2]).collect();
    for row in [
        "output,3,1,",
        "variable,$v[1],-2.0,",
        "log,output,,'=1+1",
        "log,output,,\"' @a,\"\"b\"\"\"",
        "variable,$t,,'-5",
    ] {
        assert!(rows.contains(&row), "{row} is not in {rows:?}");
    }
}

#[test]
fn frames_become_files_and_nothing_is_overwritten() {
    let lab = Lab::new();
    lab.write("rig.toml", "[camera.top]\ndriver = 'sim'\nsize_px = [64, 48]")
        .console(":grab")
        .succeeds();
    lab.rigsh("export last --format frames --output pictures").succeeds();
    let mut files: Vec<_> =
        fs::read_dir(lab.path("pictures")).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    assert_eq!(image::image_dimensions(&files[0]).unwrap(), (64, 48));
    lab.rigsh("export last --format frames --output pictures").fails("cannot write");
    lab.rigsh("export last --format csv --output rig.toml").is_refused("not overwritten");
}

fn messages(bytes: &[u8]) -> usize {
    mcap::MessageStream::new(bytes).map_or(0, |all| all.map_while(Result::ok).count())
}

#[test]
fn a_file_cut_anywhere_is_recovered_with_every_whole_record() {
    let lab = alternation();
    let whole = fs::read(lab.read("state/rigsh/last-session")).unwrap();
    let mut recovered = Vec::new();
    for length in (0..20).chain((20..whole.len() - 1).step_by(whole.len() / 60)) {
        let ran = lab
            .write("cut.mcap", &whole[..length])
            .rigsh(&format!("recover cut.mcap {length}.mcap"));
        if ran.says("cut off").code == 0 {
            let bytes = fs::read(lab.path(&format!("{length}.mcap"))).unwrap();
            assert!(mcap::Summary::read(&bytes).unwrap().is_some());
            let readable = mcap::MessageStream::new_with_options(
                &whole[..length],
                mcap::read::Options::IgnoreEndMagic.into(),
            );
            assert_eq!(
                messages(&bytes),
                readable.unwrap().map_while(Result::ok).count(),
                "at {length}"
            );
            recovered.push(length);
        }
    }
    assert!(recovered.len() > 40);
    lab.rigsh(&format!("replay {}.mcap --verify", recovered[10])).succeeds().says("cut off");
}

#[test]
fn what_was_printed_before_a_kill_is_in_the_file() {
    let lab = Lab::new();
    let mut child = lab
        .write("a.wm", "LOG kept;SLEEP 1000000")
        .command("run a.wm --record s.mcap")
        .spawn()
        .unwrap();
    while !lab.rigsh("replay s.mcap").out.contains("kept") {
        assert!(child.try_wait().unwrap().is_none());
    }
    child.kill().unwrap();
    child.wait().unwrap();
    lab.rigsh("replay s.mcap --verify").succeeds().says("cut off");
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_reported_and_never_passes_for_a_recording() {
    let lab = Lab::new();
    lab.write("a.wm", "START;LOG 'a line of some length';LOOP 9000;SLEEP 200;LOG end");
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "ulimit -f 600; exec \"$0\" run a.wm --record s.mcap", crate::lab::RIGSH]);
    let ran = Ran::from(
        shell.current_dir(lab.path("")).env("XDG_STATE_HOME", lab.path("state")).output().unwrap(),
    );
    assert!(ran.fails("the recording in s.mcap is incomplete").out.ends_with("end\n"));
    lab.rigsh("replay s.mcap").says("cut off");
}
