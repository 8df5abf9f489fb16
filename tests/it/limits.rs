//! Past each limit of `docs/limits.md` comes an error that names it.

use crate::lab::{Lab, Ran};

#[test]
fn nesting_without_end_is_refused() {
    let deep = |start: &str, open: &str, middle: &str, close: &str| {
        format!("{start}{}{middle}{}", open.repeat(3000), close.repeat(3000))
    };
    for (file, text, limit) in [
        ("a.gscript", deep("COPY $a ", "[", "1", "]"), 16),
        ("a.sc", deep("int a\na = ", "(", "1", ")") + ";", 100),
        ("a.sc", deep("", "do\n", "", "end\n") + ";", 100),
        ("a.sem", deep("", "If 1 == 1\n", "", "Endif\n"), 40),
        ("a.itb", deep("a=", "sin(", "1", ")"), 100),
        ("a.itb", deep("", "if(1)\n", "", "endif\n"), 100),
        ("a.wm", deep("%a=", "(", "1", ")"), 100),
    ] {
        Lab::new()
            .write(file, text)
            .rigsh(&format!("check {file}"))
            .exits(2)
            .says(&format!("more than {limit} deep"));
    }
}

#[test]
fn calls_texts_and_arrays_that_grow_for_ever_fail() {
    for (file, text, message) in [
        ("a.gscript", "CALL @f 1\nEND\n@f(n) CALL @f $n\nRETURN", "nested 10000 deep"),
        ("a.sc", "function 1\ntrigger(1)\nend\ntrigger(1);", "nested 10000 deep"),
        ("a.itb", "f~\"func(f)\":func(f)", "nested 10000 deep"),
        ("a.wm", "F\n--[F]\nF", "nested 10000 deep"),
        ("a.itb", "a~\"x\":loop(99):a~a+a:while()", "longer than 16 MiB"),
        ("a.wm", "$a='x'\nSTART\n$a=$a+$a\nLOOP 99", "longer than 16 MiB"),
        ("a.sem", "NewArray a 0 1000001", "at most 1000000 elements"),
    ] {
        Lab::new().write(file, text).rigsh(&format!("run {file} --no-record")).fails(message);
    }
}

#[test]
fn filling_the_memory_stops_the_rig() {
    let lab = Lab::new();
    lab.write("a.wm", "$a='x'\nSTART\n$a=$a+$a\nLOOP 20\nF a=$a\n--[F]\n$b=$a+'y'\nF a=$b");
    lab.rigsh("run a.wm --max-memory 200").fails("--max-memory raises the limit of 200 MB");
    assert_eq!(lab.records("/end")[0].1["cause"], "memory_limit");
}

#[test]
fn blocks_that_multiply_stop_the_rig() {
    let lab = Lab::new();
    let twice = "do in 1\ntrigger(1)\nend\n".repeat(2);
    lab.write("a.sc", format!("function 1\n{twice}end\nportout[1] = 1\ntrigger(1);"));
    lab.rigsh("run a.sc --clock virtual")
        .fails("100000 blocks are waiting already")
        .says("the rig stops");
    assert_eq!(lab.records("/ports").pop().unwrap().1["outputs"], 0);
}

#[test]
fn a_fault_that_repeats_hides_no_other() {
    let ran = Lab::new()
        .write("a.gscript", "FOO\n".repeat(500) + "COPY $a {1")
        .rigsh("check a.gscript --format json");
    assert_eq!(ran.exits(2).out.matches("unknown-command").count(), 201);
    assert!(ran.out.contains("later faults of this kind are not shown") && ran.out.contains("{1"));
}

/// Runs a SerialEM script in which ` ; ` stands for a line's end.
fn serialem(lab: &Lab, script: &str) -> Ran {
    lab.write("a.sem", format!("SuppressReports ; {script}").replace(" ; ", "\n"));
    lab.rigsh("run a.sem --no-record")
}

#[test]
fn no_serialem_statement_makes_an_array_past_the_limit() {
    let lab = Lab::new();
    lab.write("words.txt", "1 ".repeat(1_000_001)).write("lines.txt", "1\n".repeat(1_000_001));
    for script in [
        "NewArray a 0 500001 ; a = {$a $a}",
        "NewArray a 0 500001 ; a @= $a\\n$a",
        "NewArray a 0 1000000 ; a[1] = {1 2}",
        "New2DArray m 0 1000 1000 ; AppendToArray m 1",
        "New2DArray m 0 1000 1000 ; AppendToArray m[7] 1",
        "New2DArray m 0 2 500000 ; m[1][1] = {1 2}",
        "ReadTextFile a words.txt",
        "ReadStringsFromFile a lines.txt",
        "OpenTextFile 1 R 0 words.txt ; ReadLineToArray 1 a",
    ] {
        serialem(&lab, script).fails("at most 1000000 elements");
    }
}

#[test]
fn a_refused_change_leaves_a_serialem_array_as_it_was() {
    let refused = |change: &str| format!("Try 1 ; {change} ; Echo accepted ; Catch ; EndTry");
    let script = [
        "NewArray a 0 1000000 ; New2DArray m 0 1000 1000",
        &refused("AppendToArray a 1"),
        &refused("AppendToArray m 1"),
        "Echo $#a $#m",
        // What is taken out of a table makes room again.
        "TruncateArray m[1] 998 ; AppendToArray m {5 6}",
        &refused("AppendToArray m[1] 7"),
        "TruncateArray m 1000 ; m[2] = 8 ; AppendToArray m[1] {7 7 7}",
        "Echo $#m $#m[1] $m[2]",
    ];
    serialem(&Lab::new(), &script.join(" ; ")).prints(&["1000000 1000", "1000 1001 8"]);
}

#[test]
fn no_serialem_statement_makes_a_text_past_the_limit() {
    let lab = Lab::new();
    lab.write("long.txt", "x".repeat((16 << 20) + 1));
    let six_mib = "s = xxxxxx ; Loop 20 ; s = $s$s ; EndLoop";
    for script in [
        "t = $s$s$s",
        "t = {$s $s $s}",
        "t @= $s$s # $s",
        "RunInShell $s $s $s",
        "Loop 3 ; EchoNoLineEnd $s ; EndLoop",
        "t = {$s $s} ; AppendToArray t $s ; CompareStrings t x",
        "ReadStringsFromFile t long.txt",
    ] {
        let script = format!("{six_mib} ; {script}");
        serialem(&lab, &script).fails("longer than 16 MiB");
    }
}

#[test]
fn large_serialem_values_come_through_substitution_whole() {
    let script = format!(
        "a = {{2.50 -0.125 7 1e3}} ; Loop 14 ; a = {{$a $a}} ; EndLoop ; b = $a ; \
         Echo $#b $b[65533] $b[65534] $b[65535] $b[65536] ; \
         ArrayStatistics b ; Echo $repVal2 $repVal4 $repVal6 ; \
         é = ü ; s = {}. ; FindSubstring s 0 . ; Echo $repVal1",
        "$é€".repeat(20_000)
    );
    serialem(&Lab::new(), &script).prints(&[
        "65536 2.50 -0.125 7 1e3",
        "-0.125 252.34375 4.75",
        "40000",
    ]);
}

#[test]
fn the_other_languages_refuse_what_is_past_a_limit() {
    let wide_format = format!("PRINT {}{}", "%255b".repeat(66_000), " 1".repeat(66_000));
    let doubled = |seed, times| format!("$a='{seed}'\nSTART\n$a=$a+$a\nLOOP {times}\n");
    for (file, text, message) in [
        ("a.gscript", wide_format, "longer than 16 MiB"),
        ("a.itb", "a~\"x\":loop(24):a~a+a:while():a~a+\"x\"".into(), "longer than 16 MiB"),
        ("a.wm", doubled("x", 20) + "$a=$a.replace('x',$a)", "longer than 16 MiB"),
        (
            "a.wm",
            format!(
                "SECTION $r=RUN{{L}}\nOPTIONAL 7 $r\n--[L]\n{}RETURN $a+'1'",
                doubled("1,", 20)
            ),
            "at most 1000000 elements",
        ),
        (
            "a.itb",
            "array(a):loop(1001):append(a,1):while():duplicate(a,b):dim(a,1001,1):matmul(a,b,c)"
                .into(),
            "at most 1000000 elements",
        ),
        (
            "a.itb",
            "array(a):loop(1000):append(a,1):while():duplicate(a,b):dim(a,1000,1):matmul(a,b,c)\n\
             matmul(c,c,d)"
                .into(),
            "over 100 million multiplications",
        ),
    ] {
        Lab::new().write(file, text).rigsh(&format!("run {file} --no-record")).fails(message);
    }
}

#[test]
fn only_the_first_thousand_positions_are_shown_but_all_can_be_reached() {
    let config: String = (0..3000)
        .map(|nth| format!("graph_motion.pos.p{nth:04}: {{{},0,0}}\n", nth / 100))
        .collect();
    let lab = Lab::with_config(&(config + "graph_motion.edge.p0099.p2999: True\n"));
    lab.run("MOVENAME p2999\nGETPOS $p\nPRINT %.0v $p").prints(&["{29,0,0}"]);
    let shown = lab.records("/landmarks").pop().unwrap().1;
    assert_eq!(shown["positions_mm"].as_object().unwrap().len(), 1000);
}

#[test]
fn each_of_thousands_of_functions_is_found() {
    let each = |line: &str| -> String {
        (0..2000).map(|nth| line.replace('#', &nth.to_string())).collect()
    };
    for (file, text) in [
        (
            "a.sem",
            format!(
                "n = 0\n{}Echo $n\n{}",
                each("CallFunction F#\n"),
                each("Function F#\nn = $n + #\nEndFunction\n")
            ),
        ),
        ("a.wm", format!("%n_=0\n{}LOG %n_\n{}", each("f#\n"), each("--[F#]\n%n_+=#\n"))),
        // Each function runs on into the next, so a call must put back the variables of all.
        (
            "a.gscript",
            format!(
                "COPY $v1999 1999000\nCALL @f0 1\nCALL @f1000 1\nPRINT %d $v1999\nEND\n{}{}RETURN",
                each("CALL @f# 1\n"),
                each("@f#(a) COPY $v# 0\n")
            ),
        ),
    ] {
        Lab::new().write(file, text).run_file(file).prints(&["1999000"]);
    }
}
