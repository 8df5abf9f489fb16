//! wmCommand beside Lua.

use super::{ARITHMETIC, CALLS, Work, against_lua};
use crate::Result;

/// A row that only has a peer in Lua.
const fn work(name: &'static str, passes: u32, lua: &'static str) -> Work {
    Work { name, passes, limit: 2.5, lua, python: "" }
}

const RECURSION: Work = work(
    "recursion",
    10,
    "local function fib(n) if n < 2 then return n end return fib(n - 1) + fib(n - 2) end
     for _ = 1, PASSES do sum = sum + fib(25) end",
);

/// The sum is rounded, because two libraries' sines may differ in their last bit.
const TRIGONOMETRY: Work = work(
    "trigonometry",
    1_000_000,
    "local sin, cos, sqrt = math.sin, math.cos, math.sqrt
     for i = 1, PASSES do
       local angle = i % 360 * 0.0174533
       local x, y = 12 + 5 * cos(angle), 8 + 5 * sin(angle)
       sum = sum + sqrt(x * x + y * y)
     end
     sum = math.floor(sum)",
);

const TEXT: Work = work(
    "text",
    300_000,
    "local match, upper, tonumber = string.match, string.upper, tonumber
     for i = 1, PASSES do
       local reply = 'cam ' .. i % 64 .. '=on'
       local camera, state = match(reply, ' (.-)=(.*)')
       if upper(state) == 'ON' then sum = sum + tonumber(camera) + #reply end
     end",
);

const MANY_ARGUMENTS: Work = work(
    "many arguments",
    2_000_000,
    "local function mix(a, b, c, gain_a, gain_b, gain_c, offset)
       return a * gain_a + b * gain_b + c * gain_c + offset
     end
     for i = 1, PASSES do sum = mix(i, 2, 3, 0.5, 0.25, i, sum) end",
);

pub fn measure() -> Result {
    let repeat = |body: &str| format!("%sum=0;%i=1\nSTART\n{body}\n%i++\nLOOP PASSES\n");
    let arithmetic = repeat("%sum=%sum+0.5*%i-1.25\nTEST %sum>1000000;%sum-=%i;TSET");
    let calls = repeat("%sum=RUN{Add a=%sum b=%i}") + "--[Add]\nRETURN %a+%b";
    let recursion = repeat("%sum+=RUN{Fib n=25}")
        + "--[Fib]\nTEST %n<2;RETURN %n;TSET\nRETURN RUN{Fib n=%n-1}+RUN{Fib n=%n-2}";
    let trigonometry = repeat(
        "%angle=(%i,360)*0.0174533
         %x=12+5*cos(%angle);%y=8+5*sin(%angle)
         %sum+=sqrt(%x*%x+%y*%y)",
    ) + "%sum=floor(%sum)";
    let text = repeat(
        "$reply='cam '+(%i,64)+'=on'
         %camera=$reply.af(' ').bf('=');$state=$reply.af('=')
         TEST $state.upper()=='ON';%sum=%sum+%camera+$reply.length();TSET",
    );
    let many_arguments =
        repeat("%sum=RUN{Mix a=%i b=2 c=3 gainA=0.5 gainB=0.25 gainC=%i offset=%sum}")
            + "--[Mix]\nRETURN %a*%gainA+%b*%gainB+%c*%gainC+%offset";
    let rows = [
        (ARITHMETIC, arithmetic),
        (CALLS, calls),
        (RECURSION, recursion),
        (TRIGONOMETRY, trigonometry),
        (TEXT, text),
        (MANY_ARGUMENTS, many_arguments),
    ];
    rows.iter().try_for_each(|(work, script)| against_lua("wmCommand", work, script))
}
