//! gScript beside Lua.

use super::{ARITHMETIC, ARRAYS, CALLS, RECURSION, Work, against_lua};
use crate::Result;

/// Lua has no vectors, and is at its fastest with a local for each coordinate.
const VECTORS: Work = Work::general(
    "vectors",
    4_000_000,
    "local x, y, z = 10.0, 20.0, 0.0\nlocal dx, dy, dz = 0.25, 0.5, 0.125\n\
     local ox, oy, oz = 100.0, 50.0, 2.0\nlocal tx, ty, tz\n\
     for _ = 1, PASSES do x, y, z = x + dx, y + dy, z + dz\n\
     local sx, sy, sz = (x - ox) * 0.5, (y - oy) * 0.5, (z - oz) * 2.0\n\
     tx, ty, tz = sy, sx, 0.0\nsum = sum + tx + sz end",
);

const WORKTABLE_KEYS: Work = Work::general(
    "worktable keys",
    5_000,
    "local t = {}\nfor k = 1, 100 do t['part_' .. k] = 0 end\n\
     for _ = 1, PASSES do for k = 1, 100 do\n\
     t['part_' .. k] = t['part_' .. k] + k end end\nsum = t.part_100",
);

const TRIGONOMETRY: Work = Work::general(
    "trigonometry",
    1_200_000,
    "local sin, cos, radians = math.sin, math.cos, math.pi / 180\n\
     for i = 1, PASSES do local a = i % 360 * radians\nsum = sum + (5 * cos(a) + 3 * sin(a)) // 1 end",
);

const TEXT: Work = Work::general(
    "text",
    300_000,
    "local t, format = {}, string.format\n\
     for i = 1, PASSES do t.label = format('module_%04d at %.3f mm', i, i / 7); sum = sum + 1 end",
);

const COMPUTED_INDEXES: Work = Work::general(
    "computed indexes",
    10_000,
    "local a = {}\nfor k = 1, 1001 do a[k] = k end\n\
     for _ = 1, PASSES do for k = 1, 500 do sum = sum + (a[2 * k] - a[k + 1]) end end",
);

const MANY_ARGUMENTS: Work = Work::general(
    "many arguments",
    3_000_000,
    "local function f(a, b, c, d, e, g) return a * b + c * d + e - g end\n\
     for i = 1, PASSES do sum = sum + f(i, 2, 3, i, 5, i) end",
);

pub fn measure() -> Result {
    let repeat = |start: &str, body: &str, functions: &str| {
        format!(
            "COPY $sum 0.0\nCOPY $i 1\n{start}\n@loop {body}\n\
             @next INC $i\nGOTOIF @loop `$i<=PASSES`\nEND\n{functions}"
        )
    };
    let arithmetic = "ADD $sum $sum `0.5*$i`\nSUB $sum $sum 1.25\nGOTOIFN @next `$sum>1000000`\nSUB $sum $sum $i";
    let arrays = "COPY $pass 0\n@pass COPY $i 1\n@loop ADD [$i] [$i] $i\nINC $i\nGOTOIF @loop `$i<=1000`\n\
                  INC $pass\nGOTOIF @pass `$pass<PASSES`\nCOPY $sum [1000]";
    let recursion = "CALL @fib PASSES -> $sum\nEND\n@fib(n) GOTOIF @small `$n<2`\n\
                     CALL @fib `$n-1` -> $a\nCALL @fib `$n-2` -> $b\nRETURN `$a+$b`\n@small RETURN $n";
    let scripts = [
        (ARITHMETIC, repeat("", arithmetic, "")),
        (CALLS, repeat("", "CALL @add $sum $i -> $sum", "@add(a,b) RETURN `$a+$b`")),
        (ARRAYS, arrays.into()),
        (RECURSION, recursion.into()),
        (
            VECTORS,
            repeat(
                "COPY $pos {10,20,0}\nCOPY $step {0.25,0.5,0.125}\nCOPY $origin {100,50,2}",
                "ADD $pos $pos $step\nSUB $local $pos $origin\nMUL $local $local {0.5,0.5,2}\n\
                 COPY $target {$local.y,$local.x,0}\nADD $sum $sum $target.x\nADD $sum $sum $local.z",
                "",
            ),
        ),
        (
            WORKTABLE_KEYS,
            repeat(
                "COPY $k 100\n@clear COPY &part_{$k} 0\nDEC $k\nGOTOIF @clear $k",
                "COPY $k 1\n@part ADD &part_{$k} &part_{$k} $k\nINC $k\nGOTOIF @part `$k<=100`\n\
                 COPY $sum &part_100",
                "",
            ),
        ),
        (
            TRIGONOMETRY,
            repeat(
                "",
                "COPY $angle `$i%360`\nCOS $c $angle\nSIN $s $angle\nADD $x `5*$c` `3*$s`\n\
                 ADD $sum $sum `$x//1`",
                "",
            ),
        ),
        (
            TEXT,
            repeat("", "FLEXWRITE label \"module_{$i:%04d} at {`$i/7`:%.3f} mm\"\nINC $sum", ""),
        ),
        (
            COMPUTED_INDEXES,
            repeat(
                "COPY $k 1001\n@fill COPY [$k] $k\nDEC $k\nGOTOIF @fill $k",
                "COPY $k 1\n@pair SUB $gap [`2*$k`] [`$k+1`]\nADD $sum $sum $gap\n\
                 INC $k\nGOTOIF @pair `$k<=500`",
                "",
            ),
        ),
        (
            MANY_ARGUMENTS,
            repeat(
                "",
                "CALL @f $i 2 3 $i 5 $i -> $y\nADD $sum $sum $y",
                "@f(a,b,c,d,e,g) ADD $x `$a*$b` `$c*$d`\nADD $x $x $e\nRETURN `$x-$g`",
            ),
        ),
    ];
    scripts.iter().try_for_each(|(work, script)| against_lua("gScript", work, script))
}
