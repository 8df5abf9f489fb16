//! How the console and the player feel, and what they cost.

use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::lab::{Lab, time};
use crate::table::{self, percentile};
use crate::terminal::Terminal;
use crate::{Result, sessions};

const MS: Duration = Duration::from_millis(1);

pub fn measure() -> Result {
    let lab = Lab::with(&[])?;
    let start_once = |_| -> Result<Duration> {
        let (start, terminal) = (Instant::now(), Terminal::start(&lab, "")?);
        terminal.shows("gscript>").map(|()| start.elapsed())
    };
    let mut starts = (0..10).map(start_once).collect::<Result<Vec<_>>>()?;
    table::within("Start to prompt, median", percentile(&mut starts, 50), MS * 100);

    let terminal = Terminal::start(&lab, "")?;
    terminal.shows("gscript>")?;
    let (line, mut keys) =
        ("MOVETO {100.125,50.375,10.625} 20.875 # to the tray by the left edge", Vec::new());
    for end in 1..=line.len() {
        sleep(MS * 37);
        let time =
            terminal.response(&line[end - 1..end], format!("> {}", &line[..end]).trim_end())?;
        keys.extend((!line[..end].ends_with(' ')).then_some(time));
    }
    table::within("Key to screen, median", percentile(&mut keys, 50), MS * 10);

    let (idle, before) = (Duration::from_secs(10), processor_time(&terminal)?);
    sleep(idle);
    let percent = 100.0 * (processor_time(&terminal)? - before).div_duration_f64(idle);
    table::alone("Idle console, of a core", &format!("{percent:.1}%"), "2%", percent <= 2.0);
    let memory_mb = peak_memory_mb(&terminal)?;
    table::alone("Idle console, memory", &format!("{memory_mb} MB"), "40 MB", memory_mb <= 40);
    Ok(())
}

pub fn player() -> Result {
    let lab = sessions::lab(3600)?;
    time(&mut lab.rigsh(sessions::RECORD))?;
    let (start, terminal) = (Instant::now(), Terminal::start(&lab, "replay last --at 1s")?);
    terminal.shows("0:00:01")?;
    table::alone("Open that hour in the player", &table::time(start.elapsed()), "", true);
    let seek = |nth: u32| {
        let minute = 1 + nth * 37 % 59;
        terminal.response(&format!(":seek {minute}m7s\r"), &format!("0:{minute:02}:07"))
    };
    let mut seeks = (0..59).map(seek).collect::<Result<Vec<_>>>()?;
    table::within("Seek in it, worst of 59", percentile(&mut seeks, 100), MS * 100);
    Ok(())
}

fn status(terminal: &Terminal, file: &str) -> Result<String> {
    let process = terminal.child.process_id().ok_or("rigsh has ended")?;
    Ok(std::fs::read_to_string(format!("/proc/{process}/{file}"))?)
}

fn processor_time(terminal: &Terminal) -> Result<Duration> {
    let stat = status(terminal, "stat")?;
    let user_and_system = stat.split(' ').skip(13).take(2).map(str::parse::<u32>);
    let ticks = user_and_system.sum::<std::result::Result<u32, _>>()?;
    Ok(Duration::from_secs(ticks.into()) / rustix::param::clock_ticks_per_second() as u32)
}

fn peak_memory_mb(terminal: &Terminal) -> Result<u64> {
    let status = status(terminal, "status")?;
    let kib = status.split_whitespace().skip_while(|word| *word != "VmHWM:").nth(1);
    Ok(kib.ok_or("the memory is not reported")?.parse::<u64>()? * 1024 / 1_000_000)
}
