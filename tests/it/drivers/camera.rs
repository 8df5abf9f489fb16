//! What a camera leaves behind when rigsh ends in the middle of a capture.

use std::fs::File;
use std::process::Command;

use crate::lab::Lab;
use crate::screen::{eventually, interrupt};

#[test]
fn a_stalled_ffmpeg_does_not_outlive_rigsh() {
    let lab = Lab::new();
    let rig = "driver = \"ffmpeg\"\nprogram = \"./stalls\"\ninput = \"x\"\nfield_mm = [1, 1]";
    lab.write("rig.toml", format!("[camera.gantryhead]\n{rig}"))
        .write("a.gscript", "SNAPSHOT gantryhead a.png")
        .write("text", "#!/bin/sh\nexec sleep 120 3>alive");
    // A program that this process had open for writing could be too busy to run.
    let prepare = ["-c", "cp text stalls && chmod +x stalls && mkfifo alive"];
    assert!(Command::new("sh").args(prepare).current_dir(lab.path("")).status().unwrap().success());

    for is_killed in [false, true] {
        let mut child = lab.command("run a.gscript").spawn().unwrap();
        let mut alive = File::open(lab.path("alive")).unwrap();
        let watcher = std::thread::spawn(move || std::io::copy(&mut alive, &mut std::io::sink()));
        if is_killed {
            child.kill().unwrap();
            child.wait().unwrap();
        } else {
            interrupt(child).exits(130);
        }
        eventually(|| watcher.is_finished(), || "ffmpeg was left running".into());
    }
}
