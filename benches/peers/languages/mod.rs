//! The same work in each language, in Lua and in Python. All must come to the same `sum`.
//!
//! The peers' variables are locals, which are their fastest. StateScript and wmCommand have no
//! arrays.

pub mod gscript;
pub mod itoolbox;
pub mod serialem;
pub mod statescript;
pub mod wmcommand;

use std::process::Command;
use std::time::Duration;

use crate::lab::{Lab, time};
use crate::{Result, table};

const ROUNDS: usize = 11;

/// One row's task, as the peers write it. Each program has `PASSES` for its count.
struct Work {
    name: &'static str,
    passes: u32,
    /// The most that rigsh may take, as a multiple of the peer's time.
    limit: f64,
    lua: &'static str,
    python: &'static str,
}

impl Work {
    /// A task that takes a language's general paths, and whose only peer is Lua.
    const fn general(name: &'static str, passes: u32, lua: &'static str) -> Self {
        Self { name, passes, limit: 2.5, lua, python: "" }
    }
}

const ARITHMETIC: Work = Work {
    name: "arithmetic",
    passes: 20_000_000,
    limit: 1.5,
    lua: "for i = 1, PASSES do sum = sum + 0.5 * i - 1.25; if sum > 1e6 then sum = sum - i end end",
    python: "for i in range(1, PASSES + 1):\n  sum = sum + 0.5 * i - 1.25\n  if sum > 1e6: sum = sum - i",
};

const CALLS: Work = Work {
    name: "calls",
    passes: 10_000_000,
    limit: 1.5,
    lua: "local function add(a, b) return a + b end\nfor i = 1, PASSES do sum = add(sum, i) end",
    python: "def add(a, b): return a + b\n for i in range(1, PASSES + 1): sum = add(sum, i)",
};

const ARRAYS: Work = Work {
    name: "arrays",
    passes: 20_000,
    limit: 1.5,
    lua: "local a = {}\nfor i = 1, 1000 do a[i] = 0 end\n\
          for _ = 1, PASSES do for i = 1, 1000 do a[i] = a[i] + i end end\nsum = a[1000]",
    python: "a = [0] * 1001\n for _ in range(PASSES):\n  for i in range(1, 1001): a[i] = a[i] + i\n sum = a[1000]",
};

const RECURSION: Work = Work::general(
    "recursion",
    31,
    "local function fib(n) if n < 2 then return n end return fib(n - 1) + fib(n - 2) end\n\
     sum = fib(PASSES)",
);

fn against_lua(language: &str, work: &Work, script: &str) -> Result {
    let counted = |text: &str| text.replace("PASSES", &work.passes.to_string());
    let times = race(language, &counted(script), [(Peer::Lua, counted(work.lua))])?;
    let row = format!("{language} {}", work.name);
    table::beside(&row, times[0], ("Lua", times[1]), Some(work.limit));
    Ok(())
}

enum Peer {
    Lua,
    Python,
}

impl Peer {
    fn command(&self, lab: &Lab, code: &str) -> Command {
        let (mut command, program) = match self {
            Self::Lua => (
                lab.command("lua5.4", "-e"),
                format!("local sum = 0\n{code}\nprint(string.format('%.17g', sum))"),
            ),
            Self::Python => {
                (lab.python("-c"), format!("def main():\n sum = 0\n {code}\n print(sum)\nmain()"))
            }
        };
        command.arg(program);
        command
    }
}

/// The time of rigsh, and then of each peer. A shared machine's speed wanders, so they take turns,
/// and the round that counts is the one with the median ratio to the first peer.
fn race<const N: usize>(
    language: &str,
    script: &str,
    peers: [(Peer, String); N],
) -> Result<Vec<Duration>> {
    let lab = Lab::with(&[("script", script)])?;
    let mut ours =
        lab.rigsh(&format!("run script --lang {} --dump-vars -", language.to_lowercase()));
    let mut round = |_| -> Result<Vec<Duration>> {
        let (taken, printed) = time(&mut ours)?;
        let variables: serde_json::Value =
            serde_json::from_str(&printed[printed.find('{').unwrap_or(0)..])?;
        let mut times = vec![taken];
        for (peer, code) in &peers {
            let (taken, sum) = time(&mut peer.command(&lab, code))?;
            if variables["sum"].as_f64() != Some(sum.trim().parse()?) {
                return Err(
                    format!("{language} comes to {}, its peer to {sum}", variables["sum"]).into()
                );
            }
            times.push(taken);
        }
        Ok(times)
    };
    let mut rounds = (0..ROUNDS).map(&mut round).collect::<Result<Vec<_>>>()?;
    rounds.sort_by(|a, b| a[0].div_duration_f64(a[1]).total_cmp(&b[0].div_duration_f64(b[1])));
    Ok(rounds.swap_remove(ROUNDS / 2))
}
