//! Times the same loops in gScript and in Lua 5.4: `cargo bench`. It needs `lua5.4` on the path.
//!
//! Both are timed as whole commands, with rigsh on the real clock and recording, as users run it.

use std::error::Error;
use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

const ROUNDS: usize = 7;

/// A name, and a program in each language. Lua's variables are locals, which are its fastest.
const LOOPS: [(&str, &str, &str); 3] = [
    (
        "multiply and add",
        "COPY $sum 0.0\nCOPY $i 0\n\
         @loop MUL $term 0.5 $i\nADD $sum $sum $term\nSUB $sum $sum 1.25\n\
         INC $i\nGOTOIF @loop `$i<50000000`\nPRINT %.1f $sum",
        "local sum, i = 0.0, 0\n\
         repeat local term = 0.5 * i; sum = sum + term; sum = sum - 1.25; i = i + 1\n\
         until not (i < 50000000)\nprint(string.format('%.1f', sum))",
    ),
    (
        "edition 1 countdown",
        "COPY $sum 0\nCOPY $n 100000000\n\
         @loop ADD $sum $sum $n\nDEC $n $n\nGOTOIF @loop $n\nPRINT %d $sum",
        "local sum = 0\nfor n = 100000000, 1, -1 do sum = sum + n end\nprint(sum)",
    ),
    (
        "divide and branch",
        "COPY $sum 0.0\nCOPY $i 1\n\
         @loop GOTOIF @skip `$i%3`\nADD $sum $sum `1/$i`\n\
         @skip INC $i\nGOTOIF @loop `$i<i=50000000`\nPRINT %.9f $sum",
        "local sum = 0.0\nfor i = 1, 50000000 do if i % 3 == 0 then sum = sum + 1 / i end end\n\
         print(string.format('%.9f', sum))",
    ),
];

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    println!("{:22}{:>10}{:>10}{:>8}", "best of 7", "rigsh", "Lua 5.4", "ratio");
    for (name, gscript, lua) in LOOPS {
        let script = folder.path().join("loop.gscript");
        fs::write(&script, gscript)?;
        let mut ours = Command::new(env!("CARGO_BIN_EXE_rigsh"));
        ours.arg("run").arg(&script).env("XDG_STATE_HOME", folder.path());
        let mut theirs = Command::new("lua5.4");
        theirs.args(["-e", lua]);

        let mut best = [Duration::MAX; 2];
        for _ in 0..ROUNDS {
            let [ours, theirs] = [time(&mut ours)?, time(&mut theirs)?];
            if ours.1 != theirs.1 {
                return Err(format!("{name}: rigsh prints {:?}, Lua {:?}", ours.1, theirs.1).into());
            }
            best = [best[0].min(ours.0), best[1].min(theirs.0)];
        }
        let [ours, theirs] = best.map(|time| time.as_secs_f64());
        println!("{name:22}{ours:>8.3} s{theirs:>8.3} s{:>8.2}", ours / theirs);
    }
    Ok(())
}

fn time(command: &mut Command) -> Result<(Duration, String), Box<dyn Error>> {
    let start = Instant::now();
    let output =
        command.output().map_err(|error| format!("{:?}: {error}", command.get_program()))?;
    Ok((start.elapsed(), String::from_utf8(output.stdout)?))
}
