//! iToolBox beside Lua.

use super::{ARITHMETIC, ARRAYS, CALLS, RECURSION, Work, against_lua};
use crate::Result;

/// A variable whose name only contains that of `func` must not slow a call.
const CALLS_BESIDE_FUNCS: Work = Work {
    name: "calls, beside a variable `funcs`",
    lua: "local funcs = 1\nlocal function add(a, b) return a + b + funcs end\n\
          for i = 1, PASSES do sum = add(sum, i) end",
    ..CALLS
};

/// The language's vectors are arrays, with functions that work on all their elements.
const VECTORS: Work = Work::general(
    "vectors",
    1_000_000,
    "local p, v = {1, 2, 3, 4, 5, 6, 7, 8}, {8, 7, 6, 5, 4, 3, 2, 1}\n\
     for _ = 1, PASSES do local total = 0\n\
     for k = 1, 8 do local x = (p[k] + v[k]) * 0.5; p[k] = x; total = total + x end\n\
     sum = sum + total end",
);

const TRIGONOMETRY: Work = Work::general(
    "trigonometry",
    1_200_000,
    "local sin, cos = math.sin, math.cos\n\
     for i = 1, PASSES do local a = i * 1e-5\nsum = sum + (cos(a) * 5 + sin(a) * 3) // 1 end",
);

const TEXT: Work = Work::general(
    "text",
    300_000,
    "local name\nfor i = 1, PASSES do name = 'tile_' .. i .. '_' .. i / 8 .. '.png'; sum = sum + 1 end",
);

const COMPUTED_INDEXES: Work = Work::general(
    "computed indexes",
    10_000,
    "local a = {}\nfor k = 1, 1001 do a[k] = k end\n\
     for _ = 1, PASSES do for k = 1, 500 do sum = a[2 * k] - a[k + 1] + sum end end",
);

const ROWS_AND_COLUMNS: Work = Work::general(
    "rows and columns",
    10_000,
    "local m = {}\nfor r = 1, 30 do m[r] = {} for c = 1, 30 do m[r][c] = r * 30 + c - 30 end end\n\
     for _ = 1, PASSES do for r = 1, 30 do for c = 1, 30 do sum = sum + m[r][c] end end end",
);

const MANY_ARGUMENTS: Work = Work::general(
    "many arguments",
    3_000_000,
    "local function f(a, b, c, d, e, g) return a * b + c * d + e - g end\n\
     for i = 1, PASSES do sum = sum + f(i, 2, 3, i, 5, i) end",
);

pub fn measure() -> Result {
    let repeat = |start: &str, body: &str| format!("{start}\nloop():{body}:i=i+1:while(i<=PASSES)");
    let arrays = "array(a):loop(1001):append(a,0):while()\n\
                  loop(PASSES):i=1:loop():assign(a,value(a,i)+i,i):i=i+1:while(i<=1000):while()\n\
                  sum=value(a,1000)";
    // All variables are global, so a function that calls itself keeps them on the stack.
    let recursion = "fib~\"n=dparm(0);if(n<2);void=n;else;push(n);\
                     void=func(fib,n-1)+func(fib,pop()-2);endif\"\nsum=func(fib,PASSES)";
    let count_to = |last| format!("array(a):k=0:loop({last}+1):append(a,k):k=k+1:while()");
    let scripts = [
        (ARITHMETIC, repeat("", "sum=0.5*i+sum-1.25:if(sum>1e6):sum=sum-i:endif")),
        (CALLS, repeat("add~\"void=dparm(0)+dparm(1)\"", "sum=func(add,sum,i)")),
        (
            CALLS_BESIDE_FUNCS,
            repeat("funcs=1:add~\"void=dparm(0)+dparm(1)+funcs\"", "sum=func(add,sum,i)"),
        ),
        (ARRAYS, arrays.into()),
        (RECURSION, recursion.into()),
        (
            VECTORS,
            repeat(
                "array(p,1,2,3,4,5,6,7,8):array(v,8,7,6,5,4,3,2,1)",
                "matadd(p,v,p):multiply(p,0.5):sum=sum+add(p)",
            ),
        ),
        (TRIGONOMETRY, repeat("", "a=i*1e-5:sum=sum+floor((cos(a)*5)+(sin(a)*3))")),
        (TEXT, repeat("m_nocommas=1", "name~\"tile_\"+i+\"_\"+(i/8)+\".png\":sum=sum+1")),
        (
            COMPUTED_INDEXES,
            repeat(
                &count_to(1001),
                "k=1:loop():sum=value(a,2*k)-value(a,k+1)+sum:k=k+1:while(k<=500)",
            ),
        ),
        (
            ROWS_AND_COLUMNS,
            repeat(
                &format!("{}:remove(a,0):dim(a,30,30)", count_to(900)),
                "r=0:loop():c=0:loop():sum=sum+value(a,r,c):c=c+1:while(c<30):r=r+1:while(r<30)",
            ),
        ),
        (
            MANY_ARGUMENTS,
            repeat(
                "f~\"void=dparm(0)*dparm(1)+(dparm(2)*dparm(3))+dparm(4)-dparm(5)\"",
                "sum=sum+func(f,i,2,3,i,5,i)",
            ),
        ),
    ];
    scripts.iter().try_for_each(|(work, script)| {
        against_lua("iToolBox", work, &format!("m_maxops=1e12:sum=0:i=1\n{script}"))
    })
}
