//! iToolBox beside Lua.

use super::{ARITHMETIC, ARRAYS, CALLS, against_lua};
use crate::Result;

pub fn measure() -> Result {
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
