//! The slowest statements of each language, on values near the limits.

/// The name of a row, a file's name and its script. Each script builds its input, and then repeats
/// the slow statement for ever without printing.
pub const WORST: &[(&str, &str, &str)] = &[
    (
        "gScript, MOVENAME among a million worktable entries",
        "route.gscript",
        "COPY $i 0\n\
         @fill FLEXWRITE graph_motion.pos.p{$i} {0,0,0}\n\
         ADD $next $i 1\n\
         FLEXWRITE graph_motion.edge.p{$i}.p{$next} True\n\
         INC $i\n\
         GOTOIF @fill `$i<499000`\n\
         @again MOVENAME p0\n\
         GOTO @again\n",
    ),
    (
        "gScript, SAVESTATE of a million entries",
        "save.gscript",
        "COPY $i 0\n\
         @fill FLEXWRITE part.p{$i} {1.5,2.5,3.5}\n\
         INC $i\n\
         GOTOIF @fill `$i<999000`\n\
         @again SAVESTATE part parts.txt\n\
         GOTO @again\n",
    ),
    (
        "SerialEM, copying a million words",
        "words.sem",
        "a = word\nLoop 6\na = {$a $a $a $a $a $a $a $a $a $a}\nEndLoop\n\
         Loop 2000000000\nb = $a\nEndLoop\n",
    ),
    (
        "SerialEM, copying a million numbers",
        "numbers.sem",
        "NewArray a 0 1000000\nLoop 1000000 i\na[$i] = SIN $i\nEndLoop\n\
         Loop 2000000000\nb = $a\nEndLoop\n",
    ),
    (
        "SerialEM, comparing a million numbers as text",
        "compare.sem",
        "SuppressReports\nNewArray a 0 1000000\nLoop 1000000 i\na[$i] = SIN $i\nEndLoop\n\
         Loop 2000000000\nCompareNoCase a $a\nEndLoop\n",
    ),
    (
        "iToolBox, compiling a function of 768 KiB",
        "func.itb",
        "f~\"x=x+1;\":loop(17):f~f+f:while():x=0\n\
         loop():f~f+\" \":func(f):while(1)\n",
    ),
    (
        "iToolBox, maxdigits of a million numbers",
        "digits.itb",
        "array(a):i=0:loop(1000000):i=i+1:append(a,i):while()\nloop():x=maxdigits(a):while(1)\n",
    ),
    (
        "iToolBox, matmul of 100 million multiplications",
        "matmul.itb",
        "array(a):i=0:loop(215296):i=i+1:append(a,sin(i)):while():dim(a,464,464)\n\
         loop():matmul(a,a,c):while(1)\n",
    ),
    (
        "wmCommand, lower of 16 MiB of Greek",
        "lower.wm",
        "$a='Σ'\nSTART\n$a=$a+$a\nLOOP 23\nSTART\n$b=$a.lower()\nLOOP_IF 1\n",
    ),
    (
        "wmCommand, 8 million replacements",
        "replace.wm",
        "$a='a'\nSTART\n$a=$a+$a\nLOOP 23\nSTART\n$b=$a.replace('a','bc')\nLOOP_IF 1\n",
    ),
];
