//! Past each limit of `docs/limits.md` comes an error that names it.

use crate::lab::Lab;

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
