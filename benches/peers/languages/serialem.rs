//! SerialEM beside CPython and Lua.

use super::{ARITHMETIC, ARRAYS, CALLS, Peer, race};
use crate::{Result, table};

/// A task as a lab would write it, and the same in Python. Each has `PASSES` for its count.
struct LabTask {
    name: &'static str,
    passes: u32,
    script: &'static str,
    python: &'static str,
}

/// The most that a lab's task may take, as a multiple of CPython's time.
const LAB_TASK_LIMIT: f64 = 2.5;

/// SerialEM rounds every result to six decimals. The tasks are such that this does not change
/// their sums, so that Python need not round.
const LAB_TASKS: [LabTask; 7] = [
    // A function cannot call itself, so the script keeps a stack of its own.
    LabTask {
        name: "recursion",
        passes: 30,
        script: "sum = 0\nNewArray stack 0 100\ntop = 1\nstack[1] = PASSES\nLoop 1000000000\n\
                 n = $stack[$top]\nIf $n >= 2\nstack[$top] = $n - 1\ntop = $top + 1\n\
                 stack[$top] = $n - 2\nElse\nsum = $sum + $n\ntop = $top - 1\n\
                 If $top == 0\nBreak\nEndif\nEndif\nEndLoop",
        python: "def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\n sum = fib(PASSES)",
    },
    LabTask {
        name: "nested calls",
        passes: 150_000,
        script: "sum = 0\nLoop PASSES i\nCallFunction Square $i\nsum = $sum + $repVal1\nEndLoop\n\
                 Function Square 1 0 x\nLocalVar total\nLoop 2 row\nCallFunction Row $x $row\n\
                 total = $total + $repVal1\nEndLoop\nReturn $total\nEndFunction\n\
                 Function Row 2 0 x y\nLocalVar total\nLoop 2 column\nCallFunction Hole $x $y $column\n\
                 total = $total + $repVal1\nEndLoop\nReturn $total\nEndFunction\n\
                 Function Hole 3 0 x y z\nw = $x + $y * $z\nReturn $w\nEndFunction",
        python: "def hole(x, y, z): return x + y * z\n \
                 def row(x, y):\n  total = 0\n  for column in (1, 2): total += hole(x, y, column)\n  return total\n \
                 def square(x):\n  total = 0\n  for y in (1, 2): total += row(x, y)\n  return total\n \
                 for i in range(1, PASSES + 1): sum += square(i)",
    },
    LabTask {
        name: "trigonometry",
        passes: 600_000,
        script: "sum = 0\nLoop PASSES i\nangle = MODULO 7 * $i 360\nx = 40 * COS ($angle)\n\
                 y = 25 * SIN ($angle)\nbearing = ATAN2 $y $x\nradius = SQRT ($x * $x + $y * $y)\n\
                 If $bearing > 20.3 AND $bearing < 170.3 AND $radius > 30.3\nsum = $sum + 1\nEndif\nEndLoop",
        python: "from math import sin, cos, atan2, hypot, pi\n k = pi / 180\n \
                 for i in range(1, PASSES + 1):\n  angle = 7 * i % 360 * k\n  \
                 x = 40 * cos(angle)\n  y = 25 * sin(angle)\n  \
                 bearing = atan2(y, x) / k\n  radius = hypot(x, y)\n  \
                 if 20.3 < bearing < 170.3 and radius > 30.3: sum += 1",
    },
    LabTask {
        name: "text",
        passes: 300_000,
        script: "SuppressReports\nsum = 0\nstem = grid\nwanted = grid_000777.mrc\nLoop PASSES i\n\
                 number = FORMAT 06d $i\nname = $stem_$number.mrc\nnote @= tile $i is in $name\n\
                 CompareStrings name $wanted\nIf $repVal1 == 0\nsum = $sum + $i\nEndif\n\
                 FindSubstring note 0 .mrc\nsum = $sum + $repVal1\nEndLoop",
        python: "stem, wanted = 'grid', 'grid_000777.mrc'\n for i in range(1, PASSES + 1):\n  \
                 name = f'{stem}_{i:06d}.mrc'\n  note = f'tile {i} is in {name}'\n  \
                 if name == wanted: sum += i\n  sum += note.find('.mrc')",
    },
    LabTask {
        name: "computed indexes",
        passes: 2_000,
        script: "sum = 0\nNewArray a 0 1000\nNewArray b 0 500\nLoop 1000 k\na[$k] = $k * $k\nEndLoop\n\
                 Loop PASSES\nLoop 499 k\nb[$k+1] = $a[2*$k+1] - $a[2*$k-1]\n\
                 sum = $sum + $b[$k+1] - $b[$k]\nEndLoop\nEndLoop",
        python: "a = [k * k for k in range(1001)]\n b = [0] * 501\n for _ in range(PASSES):\n  \
                 for k in range(1, 500):\n   b[k + 1] = a[2 * k + 1] - a[2 * k - 1]\n   \
                 sum += b[k + 1] - b[k]",
    },
    LabTask {
        name: "many arguments",
        passes: 800_000,
        script: "sum = 0\nLoop PASSES i\nCallFunction Place $i 3 2 5 $i 7 1 4\n\
                 sum = $sum + $repVal1 - $repVal2\nEndLoop\n\
                 Function Place 8 0 x y xx xy yx yy dx dy\nu = $xx * $x + $xy * $y + $dx\n\
                 v = $yx + $yy * $y + $dy\nReturn $u $v\nEndFunction",
        python: "def place(x, y, xx, xy, yx, yy, dx, dy): return xx * x + xy * y + dx, yx + yy * y + dy\n \
                 for i in range(1, PASSES + 1):\n  u, v = place(i, 3, 2, 5, i, 7, 1, 4)\n  sum += u - v",
    },
    LabTask {
        name: "numbers written like 2.50",
        passes: 1_500_000,
        script: "sum = 0\nsteps = {0.50 1.0 1.50}\nLoop PASSES i\nx = 2.50\nstep = $steps[3]\n\
                 x = $x * $i + $step\nIf $x > 10.0\nsum = $sum + $x - 0.250\nEndif\nEndLoop",
        python: "steps = [0.50, 1.0, 1.50]\n for i in range(1, PASSES + 1):\n  x = 2.50\n  step = steps[2]\n  \
                 x = x * i + step\n  if x > 10.0: sum += x - 0.250",
    },
];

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
    for task in LAB_TASKS {
        let counted = |text: &str| text.replace("PASSES", &task.passes.to_string());
        let times =
            race("SerialEM", &counted(task.script), [(Peer::Python, counted(task.python))])?;
        let name = format!("SerialEM {}", task.name);
        table::beside(&name, times[0], ("CPython", times[1]), Some(LAB_TASK_LIMIT));
    }
    Ok(())
}
