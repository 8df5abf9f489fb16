//! Blocks, numbers, variables, text, functions, conditionals and loops.

use serde_json::json;

use super::{itb, shows};
use crate::lab::Lab;

#[test]
fn a_comment_is_one_block() {
    let all = Lab::new().variables("", "#p=1\nq=1:#r=2:s=3\n# a remark: t=4\n# another:: u=5");
    assert_eq!(all, json!({"q": 1.0, "s": 3.0, "t": 4.0}));
}

#[test]
fn numbers_have_eleven_prefixes() {
    let written = [
        "0b110", "0t21", "0q31", "0Q31", "0s31", "0S31", "0o31", "0n31", "0d31", "0x1F", "0hfF",
        "-1.5", ".25", "2e3",
    ];
    let values =
        ["6", "7", "13", "16", "19", "22", "25", "28", "31", "31", "255", "-1.5", "0.25", "2,000"];
    shows(&written.into_iter().zip(values).collect::<Vec<_>>());
    shows(&[("0x7fffffff", "2,147,483,647")]);
    itb("x=0b102").is_refused("not a number in base 2");
    itb("x=0x80000000").is_refused("up to 2,147,483,647");
}

#[test]
fn evaluation_goes_strictly_from_left_to_right() {
    shows(&[
        ("n=6:n+1:n + 1:n+-1:n + -1", "7\n7\n5\n5"),
        ("1+3*4", "16"),
        ("1+(3*4)", "13"),
        ("p=4:q=9:q+p*2-3", "23"),
        ("5<2+1", "1"),
        ("-n*2", "-12"),
        ("n==6:n!=6:n<=5:n>=6:n<6:n>5", "1\n0\n0\n1\n0\n1"),
    ]);
    itb("n=0:x=1/n").fails("division by zero");
}

#[test]
fn a_capital_gives_the_formula_in_text_only() {
    shows(&[
        ("total=6+5:t~total:t", "11"),
        ("t~Total:t", "6+5"),
        ("t~Total+\"=\"+total:t", "6+5=11"),
        ("TOTAL*2", "22"),
        ("3*3", "9"),
        ("t~Void:t", "3*3"),
    ]);
    assert_eq!(Lab::new().variables("", "k=4+4:t~K+\" \"+k")["t"], "4+4 8");
}

#[test]
fn text_has_digraphs_and_is_no_number() {
    shows(&[
        (r#"t~"my \"dog\" at 10::30":t"#, r#"my "dog" at 10:30"#),
        (r#"t~verbatim("a,,b"):t"#, "a,b"),
    ]);
    itb("t~\"3\":x=t+1").fails("`t` is text, and a number is needed");
    itb("x=\"3\"").is_refused("text is assigned with ~");
}

#[test]
fn system_variables_have_their_presets() {
    shows(&[
        ("true:false:debug:m_c", "1\n0\n1\n299,792,458"),
        ("m_e:m_pi:m_pc", "2.71828182845905\n3.14159265358979\n6.62607004e-34"),
        ("m_font:m_fontpoints:m_format:m_base:m_precision:m_origin", "Courier\n50\n3\n10\n15\n0"),
    ]);
    itb("true=0").is_refused("true cannot be changed");
}

#[test]
fn numbers_become_text_by_the_system_variables() {
    shows(&[
        ("x=-12345.678:x", "-12,345.678"),
        ("m_nocommas=1:m_precision=2:m_format=0:x", "-1.23e+04"),
        ("m_format=1:x", "-1.23E+04"),
        ("m_format=2:x", "-12345.68"),
        ("m_format=4:x", "-1.2E+04"),
        ("m_format=3:m_precision=-1:x", "-12345.7"),
        ("m_fieldwidth=5:42", "   42"),
        ("m_fillchar~\"0\":-42", "-0042"),
        ("m_fillchar~\".\":m_fieldwidth=-5:42", "42..."),
        ("m_fieldwidth=0:m_base=16:255:m_base=2:5", "ff\n101"),
    ]);
    itb("m_base=17:t~m_base").fails("m_base must be a number from 2 to 16");
}

#[test]
fn functions_are_texts_that_are_run_when_called() {
    shows(&[
        ("n=1:up~\"n=n+1;#a remark\":x=func(up):n", "2"),
        ("f~\"s=p+q\":p=2:q=5:x=func(f):p=3:x=func(f):s", "8"),
        ("n=1500:f~\"n=n+1;void=n\":x=func(f):x", "1,501"),
        (r#"f~"w~\"a;;b\";void~w":void=func(f):t~void:t"#, "a;b"),
        ("f~\"void=dparm(0)-dparm(1)\":func(f,9,4)", "5"),
        (r#"f~"void~tparm(1)+tparm(0)":func(f,"end",7)"#, "7end"),
        ("one~\"void=1\":both~\"x=func(one,8);void=dparm(0)\":func(both,3)", "8"),
        ("n=10:up~\"n=n+1;void=n\":n+func(up)+n", "32"),
    ]);
}

#[test]
fn a_function_can_call_itself() {
    let fibonacci =
        "f~\"n=dparm(0);if(n<2);void=n;else;push(n);void=func(f,n-1)+func(f,pop()-2);endif\"";
    shows(&[(fibonacci, ""), ("func(f,15)", "610")]);
    itb("f~\"func(f)\":func(f)").fails("calls are nested");
}

#[test]
fn the_stacks_are_apart_and_last_in_first_out() {
    shows(&[(
        "push(1):pushs(\"a\"):push(2+3):n=7*1:pushs(N):pop():pull():pops():pulls()",
        "5\n1\n7*1\na",
    )]);
    itb("x=pop()").fails("the stack of numbers is empty");
}

#[test]
fn conditions_hold_as_the_table_says() {
    let cases = [
        ("", "true", true),
        ("", "false", false),
        ("void=1", "void", false),
        ("", "", false),
        ("v=0", "v", false),
        ("v=3", "v", true),
        ("v=3:w=4", "v<w", true),
        ("", "v>w", false),
        ("v=4", "v<=w", true),
        ("v=5", "v<=w", false),
        ("v=4", "v>=w", true),
        ("v=3", "v>=w", false),
        ("v=4", "v==w", true),
        ("", "(6+1)-7", false),
        ("", "6-(2+5)", true),
        ("", "m_e", true),
        ("", "never_set", false),
        ("v~\"t\"", "v", true),
        ("v~\"Tea\"", "v", true),
        ("v~\"coffee\"", "v", false),
        ("", "\"\"", false),
        ("", "\"toast\"", true),
        ("", "\"jam\"", false),
    ];
    let line = |(before, test, _): &(&str, &str, bool)| {
        format!("{before}:if({test}):all~all+\"y\":else:all~all+\"n\":endif\n")
    };
    let script = format!("all~\"\"\n{}", cases.iter().map(line).collect::<String>());
    let expected: String = cases.iter().map(|(.., holds)| if *holds { 'y' } else { 'n' }).collect();
    assert_eq!(Lab::new().variables("", &script)["all"], expected);
}

#[test]
fn a_loop_runs_at_least_once_and_its_count_comes_first() {
    let passes = |head: &str, tail: &str| format!("n=0:loop({head}):n=n+1:while({tail}):n");
    shows(&[
        (&passes("", "n<7"), "7"),
        (&passes("4", ""), "4"),
        (&passes("4", "n<7"), "4"),
        (&passes("9", "n<7"), "7"),
        (&passes("2.6", ""), "3"),
        (&passes("", ""), "1"),
        (&passes("0", ""), "1"),
        ("n=0:k=0:if(k>0):loop(k):n=n+1:while():endif:n", "0"),
        ("n=0:loop(3):loop(4):n=n+1:while():while():n", "12"),
        ("n=0\nloop(2)\nn=n+5\nwhile()\nn", "10"),
    ]);
}

#[test]
fn an_endless_loop_ends_at_m_maxops() {
    let ran = Lab::new().itb("--dump-vars -", "n=0:m_maxops=100:loop():n=n+1:while(1)");
    // Two blocks come before the loop, and each pass has two more.
    ran.fails("the script has run 100 blocks, which is m_maxops").printed(&["{\"n\":49.0}"]);
}

#[test]
fn variables_can_be_declared_and_asked_about() {
    shows(&[
        ("exists(p):notexists(p):declare(p,q):exists(p):q", "0\n1\n2\n1\n0"),
        ("p=2:truth(p,\"<\",\">\"):truth(q)", "<true>\nfalse"),
    ]);
    itb("p=1:declare(p)").fails("exists already");
    itb("declare(p,p)").fails("exists already");
}

#[test]
fn ask_and_slider_are_prompts() {
    let lab = Lab::new();
    let script = "t~ask(\"Label\",\"Which\",\"A1\"):x=slider(\"Blur\",\"Radius\",1,20,3)";
    lab.write("answers.txt", "B2\n99\n");
    assert_eq!(lab.variables("--answers answers.txt", script), json!({"t": "B2", "x": 20.0}));
    assert_eq!(lab.variables("--answers yes", script), json!({"t": "A1", "x": 3.0}));
    lab.itb("", script).fails("--answers");
}

#[test]
fn a_call_runs_the_text_that_its_variable_holds_by_then() {
    let script = "f~\"void=dparm(0)+1\":s=0:loop(2):s=s*100+func(f,3):f~\"void=dparm(0)\"+\"*7\":while()\n\
                  g~\"void=func(f,dparm(1))+dparm(0)\":t=1+func(g,5,2)\n\
                  fib~\"n=dparm(0);if(n<2);void=n;else;push(n);void=func(fib,n-1)+func(fib,pop()-2);endif\":u=func(fib,12)";
    let all = Lab::new().variables("", script);
    // The inner call replaces the parameters, so `dparm(0)` is 2 after it.
    assert_eq!([&all["s"], &all["t"], &all["u"]], [421.0, 17.0, 144.0]);
    itb("f~\"void=dparm(1)\":x=func(f,1,2):x=func(f,1)").fails("out of range");
}

#[test]
fn an_element_is_found_by_a_rounded_index_and_through_a_name() {
    let all = Lab::new().variables(
        "",
        "array(a,1,2,3):array(p,0):p~\"a\":assign(p,9,0):assign(a,7,1.6):x=value(p,0)+value(a,2)",
    );
    assert_eq!(all["x"], 16.0);
    itb("array(a,1):x=value(a,-1)").fails("out of range");
}
