//! SerialEM beside CPython and Lua.

use super::{ARITHMETIC, ARRAYS, CALLS, Peer, race};
use crate::{Result, table};

pub fn measure() -> Result {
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
