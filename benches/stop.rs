//! The time from SIGINT to the stop byte on the wire, with a move under way and a script busy.

#[cfg(unix)]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut times = (0..20).map(|_| stop_once()).collect::<Result<Vec<_>, _>>()?;
    times.sort();
    println!("SIGINT to jog cancel: median {:?}, worst of 20 {:?}", times[10], times[19]);
    Ok(())
}

#[cfg(not(unix))]
fn main() {
    println!("this benchmark needs a pty");
}

#[cfg(unix)]
fn stop_once() -> Result<std::time::Duration, Box<dyn std::error::Error>> {
    use std::io::{Read, Write};
    use std::time::Instant;

    use rustix::process::{Pid, Signal, kill_process};

    let (folder, pty) =
        (tempfile::tempdir()?, portable_pty::native_pty_system().openpty(Default::default())?);
    let port = pty.master.tty_name().ok_or("the pty has no path")?;
    let limits = "limits = { x = [0, 9], y = [0, 9], z = [0, 9] }";
    let rig = format!("[stage]\ndriver = \"grbl\"\nport = {port:?}\nboot_wait_ms = 0\n{limits}");
    for (name, text) in [
        ("rig.toml", &*rig),
        ("move.gscript", "MOVEREL {5,0,0}"),
        ("busy.gscript", "@again ADD $n 1 1\nGOTO @again"),
    ] {
        std::fs::write(folder.path().join(name), text)?;
    }
    let mut rigsh = std::process::Command::new(env!("CARGO_BIN_EXE_rigsh"))
        .args(["run", "move.gscript", "busy.gscript", "--record", "stop.mcap"])
        .current_dir(folder.path())
        .env("XDG_STATE_HOME", folder.path())
        .spawn()?;
    let (mut reader, mut writer) = (pty.master.try_clone_reader()?, pty.master.take_writer()?);
    let (mut state, mut signalled, mut byte) = ("Idle", None::<Instant>, [0]);
    loop {
        reader.read_exact(&mut byte)?;
        match (byte[0], signalled) {
            (0x85, Some(signalled)) => {
                let time = signalled.elapsed();
                rigsh.kill()?;
                rigsh.wait()?;
                return Ok(time);
            }
            (0x85, None) => return Err("rigsh stopped by itself".into()),
            (b'?', None) if state == "Jog" => {
                signalled = Some(Instant::now());
                kill_process(Pid::from_child(&rigsh), Signal::INT)?;
            }
            (b'?', _) => writeln!(writer, "<{state}|MPos:0,0,0>")?,
            (b'\n', _) => writeln!(writer, "ok")?,
            (b'J', _) => state = "Jog",
            _ => {}
        }
    }
}
