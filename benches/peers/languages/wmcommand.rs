//! wmCommand beside Lua.

use super::{ARITHMETIC, CALLS, against_lua};
use crate::Result;

pub fn measure() -> Result {
    let repeat = |body: &str| format!("%sum=0;%i=1\nSTART\n{body}\n%i++\nLOOP PASSES\n");
    let arithmetic = repeat("%sum=%sum+0.5*%i-1.25\nTEST %sum>1000000;%sum-=%i;TSET");
    against_lua("wmCommand", &ARITHMETIC, &arithmetic)?;
    let calls = repeat("%sum=RUN{Add a=%sum b=%i}") + "--[Add]\nRETURN %a+%b";
    against_lua("wmCommand", &CALLS, &calls)
}
