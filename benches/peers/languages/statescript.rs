//! StateScript beside Lua.

use super::{Peer, race};
use crate::{Result, table};

/// Its only loop waits for the clock. So here, and in Lua, each function calls another ten times.
pub fn measure() -> Result {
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
