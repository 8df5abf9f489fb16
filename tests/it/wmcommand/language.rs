//! An equivalent of each example of the manual, and the rulings where it contradicts itself.

use super::wm;
use crate::lab::Lab;

/// Each expression is assigned to `target`, and printed.
#[track_caller]
fn gives(target: &str, cases: &[(&str, &str)]) {
    let line = |(expression, _): &(&str, &str)| format!("{target}={expression};ECHO [{target}]\n");
    let expected: Vec<String> = cases.iter().map(|(_, value)| format!("[{value}]")).collect();
    wm(&cases.iter().map(line).collect::<String>())
        .prints(&expected.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
fn commands_are_blind_to_case_and_variables_are_not() {
    wm("%a=1;%A=2\necho   %a  %A --and a comment; ECHO no\n--whole line\nEcHo 'a  b;c--d'\nECHO")
        .prints(&["1 2", "a  b;c--d", ""]);
}

#[test]
fn the_calculator() {
    gives(
        "%x",
        &[
            ("2+3*4", "14"),
            ("(2+3)*4", "20"),
            ("10-4-3", "3"),
            ("7/2", "3.5"),
            ("2^3^2", "512"),
            ("-2^2", "-4"),
            ("2^-1", "0.5"),
            ("7,3", "1"),
            ("-7,3", "-1"),
            ("7.5,2", "1.5"),
            ("1+7,4", "4"),
            ("0.1+0.2", "0.3"),
            ("10^21", "1000000000000000000000"),
            ("0*-1", "0"),
            ("3<4", "1"),
            ("1+1!=2", "0"),
            ("'12'+1", "13"),
            ("'twelve'", "0"),
        ],
    );
    wm("%v=10;%v++;%v++;%v--;ECHO %v\n%v+=4;%v-=2+3;%v*=1+2;%v/=4;ECHO %v").prints(&["11", "7.5"]);
}

#[test]
fn the_functions_of_numbers() {
    // From tables, to six places.
    for (call, expected) in [
        ("sin(1)", 841471),
        ("cos(1)", 540302),
        ("tan(1)", 1557408),
        ("sinh(1)", 1175201),
        ("cosh(1)", 1543081),
        ("tanh(1)", 761594),
        ("asin(.5)", 523599),
        ("acos(.5)", 1047198),
        ("atan(1)", 785398),
        ("asinh(1)", 881374),
        ("acosh(2)", 1316958),
        ("atanh(.5)", 549306),
        ("ln(2)", 693147),
        ("lg(2)", 301030),
        ("exp(1)", 2718282),
        ("sqrt(2)", 1414214),
    ] {
        gives("%x", &[(&format!("int({call}*1e6)"), &expected.to_string())]);
    }
    gives(
        "%x",
        &[
            ("int(sqrt(8))", "3"),
            ("int(-2.5)", "-3"),
            ("ceil(-2.5)", "-2"),
            ("floor(-2.5)", "-3"),
            ("abs(-4)", "4"),
        ],
    );
    wm("%x=sqrt(-1)").fails("sqrt(-1) has no value");
    wm("%n=0;%x=1,%n").fails("division by zero");
}

#[test]
fn the_string_functions() {
    gives(
        "$s",
        &[
            ("'Cam 12-b'.upper()", "CAM 12-B"),
            ("lower()", "cam 12-b"),
            ("cap()", "Cam 12-b"),
            ("$s.sub(4,2)", "12"),
            ("'µabc'.sub(1)", "abc"),
            ("'ab'.sub(5,9)", ""),
            ("'µab'.length()", "3"),
            ("'a.b.c'.bf('.')", "a"),
            ("'a.b.c'.af('.')", "b.c"),
            ("'a.b.c'.bl('.')", "a.b"),
            ("'a.b.c'.al('.')", "c"),
            ("'abc'.bf('.')", "abc"),
            ("'abc'.af('.')", ""),
            ("'abc'.bl('.')", ""),
            ("'abc'.al('.')", "abc"),
            ("'12a-3'.number()", "123"),
            ("'12a-3'.number(stop)", "12"),
            ("'a12'.number(stop)", ""),
            ("'ab1-c'.letter()", "abc"),
            ("'ab1-c'.letter(stop)", "ab"),
            ("'a1-b'.letternumber()", "a1b"),
            ("'a1-b'.letternumber(stop)", "a1"),
            ("'a1-b'.notnumber()", "a-b"),
            ("'a1-b'.notletter()", "1-"),
            ("'a1-b'.notletternumber()", "-"),
            ("'a-b-c'.replace('-','::')", "a::b::c"),
            ("af('::').upper().replace('::',7)", "B7C"),
            ("'n='+2+$s", "n=2B7C"),
            ("6*7", "42"),
            ("‘pasted’", "pasted"),
        ],
    );
}

#[test]
fn bare_words_have_their_variables_replaced_and_nothing_else() {
    wm("%n=5;$s='x'\nLOG don't add %n+1, it's 100% '%n' $s.upper() $s.txt {RETURN 2*3}")
        .prints(&["don't add 5+1, it's 100% %n X x.txt 6"]);
}

#[test]
fn tracing_shows_each_command() {
    wm("ECHO on\n%a=1 --why\nTEST %a==1;ECHO 'on';TSET\nECHO off\n%a++").prints(&[
        "%a=1",
        "TEST %a==1",
        "ECHO 'on'",
        "on",
        "ECHO off",
    ]);
}

#[test]
fn sleep_and_interval_take_rig_time() {
    let lab = Lab::new();
    lab.wm("SLEEP 250\nINTERVAL 100\n%a=1\n%a=2\nINTERVAL 0\n%a=3").succeeds();
    assert_eq!(lab.duration_s(), 0.55);
}

#[test]
fn conditions() {
    let tests =
        ["1==1", "1<1", "1<=1", "2>1", "1>=2", "1!=2", "'b'>'a'", "'10'<'9'", "'1'==1", "0", "0.2"];
    let script: String =
        tests.iter().map(|test| format!("TEST {test}\nECHO y\nELSE\nECHO n\nTSET\n")).collect();
    wm(&script).prints(&["y", "n", "y", "y", "n", "y", "y", "y", "y", "n", "y"]);
}

#[test]
fn both_kinds_of_loop_count_alike_and_run_at_least_once() {
    for end in ["LOOP 3", "LOOP %times", "LOOP_IF %i<=3"] {
        wm(&format!("%times=3;%i=1\nSTART\nECHO %i\n%i++\n{end}")).prints(&["1", "2", "3"]);
    }
    wm("START;ECHO once;LOOP 0\n%n=0;START;START;%n++;LOOP 3;LOOP 4;ECHO %n")
        .prints(&["once", "12"]);
}

#[test]
fn files_are_written_counted_read_and_deleted() {
    let lab = Lab::new();
    lab.write("list.txt", "alpha\r\n\r\nno end");
    let script = "WRITE list.txt 'last one'\nCOUNT list.txt %all\n%at=0\nSTART\nREAD list.txt %at $line\n\
        ECHO %at:$line\n%at++\nLOOP %all+1\n$name='other'\nWRITE $name.txt %all lines\nDELETE gone.txt";
    lab.wm(script)
        .prints(&["0:alpha", "1:", "2:no end", "3:last one", "4:"])
        .says("no gone.txt to delete");
    assert_eq!(lab.read("list.txt"), "alpha\r\n\r\nno end\r\nlast one\r\n");
    assert_eq!(lab.read("other.txt"), "4 lines\n");
    lab.wm("DELETE other.txt\nCOUNT other.txt %n").fails("cannot read");
}

#[test]
fn a_line_is_added_in_the_encoding_of_its_file() {
    let lab = Lab::new();
    lab.write("wide.txt", b"\xff\xfea\0").write("old.txt", b"5 \xb5m\n");
    lab.wm("WRITE wide.txt 'µ';WRITE old.txt 'µ';READ wide.txt 1 $a;READ old.txt 1 $b;ECHO $a$b")
        .prints(&["µµ"]);
}

#[test]
fn scripts_share_globals_and_nothing_else() {
    let script = "%own=1;%all_=1\nOther\nRUN other text='two words',n=3\nRUN echo\necho\nECHO %own %all_\n\
        --[Other]\n%own=9;%all_*=2\n--[echo]\nECHO the script";
    wm(script).prints(&["the script", "", "1 4"]);
    wm("%own=1\nPeek\n--[Peek]\nECHO %own")
        .fails("has not been set (called from line 2)")
        .says("nothing here sets");
}

#[test]
fn arguments_go_in_and_a_value_comes_back() {
    let script = "Show what='a b' n=(7,4)\n$text=RUN{Answer};%n=RUN{Fib n=15};$none=RUN{Show what='',n=0}\n\
        ECHO $text.length() %n [$none]\n--[Show]\nECHO $what/%n\n--[Answer]\nRETURN 66\n\
        --[Fib]\nTEST %n<2;RETURN %n;TSET\nRETURN RUN{Fib n=%n-1}+RUN{Fib n=%n-2}";
    wm(script).prints(&["a b/3", "/0", "2 610 []"]);
    wm("%g_=1;%r=%g_+RUN{Bump};ECHO %r\n--[Bump]\n%g_=50;RETURN 1").prints(&["2"]);
}

#[test]
fn a_lambda_stands_in_for_a_term() {
    let script = "%level=4\n$word={\n  TEST %level<10\n    %level=99\n    RETURN 'low'\n  ELSE\n    RETURN 'high'\n  TSET\n}(%level)\n\
        ECHO $word %level\nIW {RETURN 7} {RETURN $word}($word) {RETURN 2};IP 7 2 2 $back;ECHO $back";
    wm(script).prints(&["low 4", "low"]);
}

#[test]
fn a_script_is_picked_by_its_name_and_a_file_known_by_its_content() {
    let lab = Lab::new();
    lab.write("all.txt", "--[One]\nECHO 1\n--[Two] -- the other\n%n=2;$n='b'\nECHO %n");
    lab.run_file("all.txt").prints(&["1"]);
    lab.run_file("all.txt --script two --dump-vars -").prints(&["2", r#"{"$n":"b","%n":2.0}"#]);
    lab.run_file("all.txt --script three").is_refused("there are: One, Two");
}

#[test]
fn faults_are_found_before_anything_runs() {
    for (line, complaint) in [
        ("ECHOO hi", "did you mean ECHO?"),
        ("Missing", "no script of this file"),
        ("// note", "comments begin with --"),
        ("%a=1 // note", "comments begin with --"),
        ("TEST 1", "has no TSET"),
        ("START", "has no LOOP"),
        ("LOOP 3", "nothing has been opened"),
        ("$a={RETURN 1", "has no }"),
        ("IW 7 on 1", "single quotes"),
        ("IW 7 'on'", "IW device 'text' slot"),
        ("RC 1 2 3 4", "more than the command takes"),
        ("$a='x'.uper()", "did you mean upper?"),
        ("$a='open", "not closed"),
        ("REQUIRE 1 2 3", "belongs in a test case"),
        ("RM 1 2", "unsupported"),
        ("--[A]\n--[a]", "used already"),
        ("--[Unused]\n%a=(", "expected a number"),
        (&format!("%a={}", "(".repeat(100_000)), "nested more than 100"),
        (&"TEST 1;".repeat(100_000), "nested more than 100"),
    ] {
        wm(&format!("ECHO first\n{line}")).is_refused(complaint);
    }
}

#[test]
fn traps_are_warned_of() {
    wm("%a=5--3\nECHO %a").prints(&["5"]).says("this is a comment");
    wm("%a = 1 + 2;ECHO %a").prints(&["3"]).says("no blanks");
    wm("TEST 'ten chars.'.length()>9;TSET").succeeds().says("compared as text");
}

#[test]
fn nothing_grows_without_bound() {
    wm("Again\n--[Again]\nAgain").fails("nested 10000 deep");
    wm("$s='ab';START;$s=$s+$s;LOOP 40").fails("16 MiB");
    wm("$s='aaaaaaaa';START;$s=replace('a',$s);LOOP 9").fails("16 MiB");
}

#[test]
fn intermediate_results_survive_a_recursive_call() {
    wm("ECHO RUN{Sum n=4} RUN{Nest n=2} RUN{Passes n=2}
--[Sum]
TEST %n<1;RETURN 1;TSET
RETURN %n*2+RUN{Sum n=%n-1}*(%n+1)+RUN{Pair a=%n+0 b={RETURN RUN{Sum n=%n-2}+0}(%n)+0}
--[Pair]
RETURN %a*10+%b
--[Nest]
TEST %n<1;RETURN 'x';TSET
RETURN '<'+(%n*2)+RUN{Nest n=%n-1}+(%n*3)+RUN{Nest n=%n-1}+'>'
--[Passes]
%count=1
TEST %n>0;START;%count+=RUN{Passes n=%n-1};LOOP 3;TSET
RETURN %count")
    .prints(&["1773 <4<2x3x>6<2x3x>> 13"]);
}

#[test]
fn a_copy_of_text_keeps_its_value_when_the_original_changes() {
    wm("$all='';%i=0
START
%i++;$a='n'+%i;$b=$a;$a+='!';$a=$a+$a;$c=$a.bf('!');$d=$c;$c=$a.al('n');$all+=$b+$d+$c+' '
LOOP 3
ECHO $all$a")
    .prints(&["n1n11! n2n22! n3n33! n3!n3!"]);
}
