//! gScript beside Lua.

use super::{ARITHMETIC, ARRAYS, CALLS, against_lua};
use crate::Result;

pub fn measure() -> Result {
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
