//! The same work in each language, in Lua and in Python. All must come to the same `sum`.
//!
//! The peers' variables are locals, which are their fastest. StateScript and wmCommand have no
//! arrays.

use std::process::Command;
use std::time::Duration;

use crate::lab::{Lab, time};
use crate::{Result, table};

const ROUNDS: usize = 11;

/// Each has `PASSES` for its count.
struct Work {
    name: &'static str,
    passes: u32,
    lua: &'static str,
    python: &'static str,
}

const ARITHMETIC: Work = Work {
    name: "arithmetic",
    passes: 20_000_000,
    lua: "for i = 1, PASSES do sum = sum + 0.5 * i - 1.25; if sum > 1e6 then sum = sum - i end end",
    python: "for i in range(1, PASSES + 1):\n  sum = sum + 0.5 * i - 1.25\n  if sum > 1e6: sum = sum - i",
};

const CALLS: Work = Work {
    name: "calls",
    passes: 10_000_000,
    lua: "local function add(a, b) return a + b end\nfor i = 1, PASSES do sum = add(sum, i) end",
    python: "def add(a, b): return a + b\n for i in range(1, PASSES + 1): sum = add(sum, i)",
};

const ARRAYS: Work = Work {
    name: "arrays",
    passes: 20_000,
    lua: "local a = {}\nfor i = 1, 1000 do a[i] = 0 end\n\
          for _ = 1, PASSES do for i = 1, 1000 do a[i] = a[i] + i end end\nsum = a[1000]",
    python: "a = [0] * 1001\n for _ in range(PASSES):\n  for i in range(1, 1001): a[i] = a[i] + i\n sum = a[1000]",
};

pub fn gscript() -> Result {
    let next = "INC $i\nGOTOIF @loop `$i<=PASSES`";
    let arithmetic = format!(
        "COPY $sum 0.0\nCOPY $i 1\n@loop ADD $sum $sum `0.5*$i`\nSUB $sum $sum 1.25\n\
         GOTOIFN @next `$sum>1000000`\nSUB $sum $sum $i\n@next {next}"
    );
    let calls = format!(
        "COPY $sum 0\nCOPY $i 1\n@loop CALL @add $sum $i -> $sum\n{next}\nEND\n@add(a,b) RETURN `$a+$b`"
    );
    let arrays = "COPY $pass 0\n@pass COPY $i 1\n@loop ADD [$i] [$i] $i\nINC $i\nGOTOIF @loop `$i<=1000`\n\
                  INC $pass\nGOTOIF @pass `$pass<PASSES`\nCOPY $sum [1000]";
    let scripts = [(ARITHMETIC, &*arithmetic), (CALLS, &calls), (ARRAYS, arrays)];
    scripts.iter().try_for_each(|(work, script)| against_lua("gScript", work, script))
}

pub fn itoolbox() -> Result {
    let start = "m_maxops=1e12:sum=0:i=1\n";
    let arithmetic = "loop():sum=0.5*i+sum-1.25:if(sum>1e6):sum=sum-i:endif:i=i+1:while(i<=PASSES)";
    let calls = "add~\"void=dparm(0)+dparm(1)\"\nloop():sum=func(add,sum,i):i=i+1:while(i<=PASSES)";
    let arrays = "array(a):loop(1001):append(a,0):while()\n\
                  loop(PASSES):i=1:loop():assign(a,value(a,i)+i,i):i=i+1:while(i<=1000):while()\n\
                  sum=value(a,1000)";
    [(ARITHMETIC, arithmetic), (CALLS, calls), (ARRAYS, arrays)]
        .iter()
        .try_for_each(|(work, script)| against_lua("iToolBox", work, &format!("{start}{script}")))
}

pub fn wmcommand() -> Result {
    let repeat = |body: &str| format!("%sum=0;%i=1\nSTART\n{body}\n%i++\nLOOP PASSES\n");
    let arithmetic = repeat("%sum=%sum+0.5*%i-1.25\nTEST %sum>1000000;%sum-=%i;TSET");
    against_lua("wmCommand", &ARITHMETIC, &arithmetic)?;
    let calls = repeat("%sum=RUN{Add a=%sum b=%i}") + "--[Add]\nRETURN %a+%b";
    against_lua("wmCommand", &CALLS, &calls)
}

/// Its only loop waits for the clock. So here, and in Lua, each function calls another ten times.
pub fn statescript() -> Result {
    let arithmetic = [
        "i = i + 1\nsum = sum + i - 3\nif sum > 1000000 do\nsum = sum - i - i\nend\n".repeat(20),
        "i = i + 1; sum = sum + i - 3; if sum > 1000000 then sum = sum - i - i end\n".repeat(20),
    ];
    let calls = ["sum = sum + 1\n".to_owned(), "sum = sum + 1\n".to_owned()];
    for (name, levels, [ours, theirs]) in [("arithmetic", 6, arithmetic), ("calls", 7, calls)] {
        let mut script = format!("int sum\nint i\nfunction 1\n{ours}end\n");
        let mut lua = format!("local i = 0\nlocal function f1() {theirs} end\n");
        for inner in 1..=levels {
            let outer = inner + 1;
            script +=
                &format!("function {outer}\n{}end\n", format!("trigger({inner})\n").repeat(10));
            lua +=
                &format!("local function f{outer}() {} end\n", format!("f{inner}() ").repeat(10));
        }
        script += &format!("trigger({});\n", levels + 1);
        lua += &format!("f{}()", levels + 1);
        let [ours, lua] = race("StateScript", &script, [(Peer::Lua, lua)])?[..] else { continue };
        table::beside(&format!("StateScript {name}"), ours, ("Lua", lua), Some(1.5));
    }
    Ok(())
}

pub fn serialem() -> Result {
    let arithmetic = "sum = 0\nLoop PASSES i\nsum = $sum + 0.5 * $i - 1.25\n\
                      If $sum > 1000000\nsum = $sum - $i\nEndif\nEndLoop";
    let calls = "sum = 0\nLoop PASSES i\nCallFunction Add $sum $i\nsum = $repVal1\nEndLoop\n\
                 Function Add 2 0 a b\nc = $a + $b\nReturn $c\nEndFunction";
    let arrays = "NewArray a 0 1000\nLoop PASSES\nLoop 1000 i\na[$i] = $a[$i] + $i\nEndLoop\nEndLoop\n\
                  sum = $a[1000]";
    for (work, script) in [(ARITHMETIC, arithmetic), (CALLS, calls), (ARRAYS, arrays)] {
        let counted = |text: &str| text.replace("PASSES", &(work.passes / 4).to_string());
        let peers = [(Peer::Python, counted(work.python)), (Peer::Lua, counted(work.lua))];
        let (name, times) =
            (format!("SerialEM {}", work.name), race("SerialEM", &counted(script), peers)?);
        table::beside(&name, times[0], ("CPython", times[1]), Some(1.0));
        table::beside(&name, times[0], ("Lua", times[2]), None);
    }
    Ok(())
}

fn against_lua(language: &str, work: &Work, script: &str) -> Result {
    let counted = |text: &str| text.replace("PASSES", &work.passes.to_string());
    let times = race(language, &counted(script), [(Peer::Lua, counted(work.lua))])?;
    table::beside(&format!("{language} {}", work.name), times[0], ("Lua", times[1]), Some(1.5));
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
