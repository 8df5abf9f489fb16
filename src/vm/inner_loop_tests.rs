//! Generated programs must do the same with and without the inner loop.
//!
//! Without it, no `Try` instruction applies and no call is planned. So this also compares
//! iToolBox's direct calls with those that look their function up.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::Vm;
use super::inner_loop::LoopExit;
use super::stack::Stack;
use crate::format::{Lang, RigFacts, Script, ScriptOrigin, Source};

/// Stands in for the inner loop, and leaves every instruction to the general interpreter.
pub(super) fn fetch<'a>(stack: &'a mut Stack, fuel: &mut u64) -> LoopExit<'a> {
    let instruction = &stack.program.code[stack.pc];
    let Some(left) = fuel.checked_sub(instruction.begins_statement.into()) else {
        return LoopExit::OutOfFuel;
    };
    (*fuel, stack.pc) = (left, stack.pc + 1);
    LoopExit::Unhandled(&instruction.op)
}

/// The effects of the script's first statements, and all variables after every few of them.
fn trace(lang: Lang, text: &str, skips_inner_loop: bool) -> Vec<String> {
    let (language, rig) = (lang.language(), RigFacts::default());
    let mut workspace = language.new_workspace();
    workspace.skips_inner_loop = skips_inner_loop;
    let script = Script::new(Source::new("a", text), ScriptOrigin::File, None);
    let compiled = language.compile(&script, &rig, &mut workspace);
    let Some(program) = compiled.program else { panic!("{text}\n{:?}", compiled.diagnostics) };
    let (mut vm, mut trace) = (Vm::new(rig), Vec::new());
    vm.add_workspace(workspace);
    vm.start(0, program, false);
    while vm.is_busy() && vm.steps() < 300 {
        let end = vm.steps() + 13;
        while vm.is_busy() && vm.steps() < end {
            vm.run(end - vm.steps());
        }
        let (effects, workspace) = (vm.take_effects(), &vm.workspaces()[0]);
        let (variables, memory): (Vec<_>, Vec<_>) =
            (workspace.variables().collect(), workspace.memory().collect());
        trace.push(format!("{} {effects:?} {variables:?} {memory:?}", vm.steps()));
    }
    trace
}

/// Some of `forms`, with `separator` between them. In each, a character that `fillers` lists is
/// replaced by one of its words.
fn statements(
    forms: &'static [&'static str],
    fillers: &'static [(char, &'static [&'static str])],
    separator: &'static str,
) -> impl Strategy<Value = String> {
    let statement = (select(forms), any::<[u8; 8]>()).prop_map(move |(form, choices)| {
        let mut choices = choices.into_iter().cycle().map(usize::from);
        let fill = |c: char| match fillers.iter().find(|(mark, _)| *mark == c) {
            Some((_, words)) => words[choices.next().unwrap() % words.len()].to_owned(),
            None => c.to_string(),
        };
        form.chars().map(fill).collect::<String>()
    });
    prop::collection::vec(statement, 1..7).prop_map(move |all| all.join(separator))
}

fn gscript() -> impl Strategy<Value = String> {
    const FORMS: &[&str] = &[
        "COPY § ¤",
        "ADD § ¤ ¤",
        "SUB § ¤ ¤",
        "MUL § ¤ ¤",
        "ADD $v $v ¤",
        "ADD $a $a ¤",
        "INC $a\nGOTOIF @top `$a<4`",
        "DEC $b\nGOTOIFN @top $b",
        "COPY § {$a,$b,$v.y}",
        "CALL @f ¤ ¤ -> §",
        "CALL @f $b $a -> §",
        "CALL @f ¤",
        "CALL @g ¤ ¤ ¤ ¤ ¤ ¤ -> § §",
        "CALL @g",
        "SIN § ¤",
        "CLEARVARS\nCOPY $a 1\nCOPY $b 2",
    ];
    const FILLERS: &[(char, &[&str])] = &[
        ('§', &["$a", "$b", "$c", "$v", "$w", "$v.y", "$a.z", "[1]", "[$a]", "&k_{$b}"]),
        (
            '¤',
            &[
                "$a",
                "$b",
                "$c",
                "$v",
                "$w",
                "$v.x",
                "$w.w",
                "2",
                "-0.5",
                "{1,2,3}",
                "{0,0,1,1}",
                "[1]",
                "[$b]",
                "`$a+1`",
                "`$b/$a`",
                "`$a%2`",
                "`$a<i=$b`",
                "&k_2",
            ],
        ),
    ];
    let body = || statements(FORMS, FILLERS, "\n");
    let result = || statements(&["¤"], FILLERS, " ");
    let mode = select(&["setvar", "setvar", "default"][..]);
    (mode, body(), body(), result(), body(), result()).prop_map(|(mode, main, f, x, g, y)| {
        format!(
            "SETERRORMODE {mode}\nCOPY $a 1\nCOPY $b 2\nCOPY $v {{4,5,6}}\nCOPY $w $v\nCOPY &k_2 7\n\
             @top {main}\nGOTO @top\n\
             @f(a,b) GOTOIF @out `$a>2`\nINC $a\n{f}\n@out RETURN {x}\n\
             @g(c,v,p,q,r,s) {g}\nRETURN {y}"
        )
    })
}

fn itoolbox() -> impl Strategy<Value = String> {
    const FORMS: &[&str] = &[
        "§=¤",
        "§=¤+¤*¤",
        "§=§-2",
        "§=value(l,¤)",
        "assign(l,¤,1)",
        "§=assign(l,2,¤)",
        "if(¤<2)¶§=¤¶endif",
        "loop(2)¶§=¤+1¶while()",
        "if(d<3)¶d=d+1¶§=¤+func(f,¤,¤)+¤¶d=d-1¶endif",
        "if(d<3)¶d=d+1¶loop(2)¶§=¤¶func(g,¤,¤,3,4,5,¤)¶while()¶d=d-1¶endif",
        "if(d<2)¶d=d+1¶§=func(g,func(f,1,¤),¤)¶d=d-1¶endif",
        "if(d<2)¶d=d+1¶func(f,1,t)¶d=d-1¶endif",
        "pushs(¤)¶u~pops()",
        "l~t",
        "g~f",
        "void~t",
    ];
    const PLACES: &[&str] = &["a", "b", "funcs", "void"];
    const IN_SCRIPT: &[(char, &[&str])] =
        &[('§', PLACES), ('¤', &["a", "b", "0", "1", "1.4", "-0", "sin(a)"]), ('¶', &[":"])];
    const IN_FUNCTION: &[(char, &[&str])] =
        &[('§', PLACES), ('¤', &["a", "1", "dparm(0)", "dparm(1)", "dparm(0)"]), ('¶', &[";"])];
    let function = || statements(FORMS, IN_FUNCTION, ";");
    (function(), function(), statements(FORMS, IN_SCRIPT, ":")).prop_map(|(f, g, main)| {
        format!(
            "a=0:b=1:d=0:funcs=0:t~\"m\":array(l,0,1,2,1):array(m,2,1,0,1)\nf~\"{f}\"\ng~\"{g}\"\n\
             loop(9):{main}:a=func(f,b,1):while()"
        )
    })
}

fn statescript() -> impl Strategy<Value = String> {
    const FORMS: &[&str] =
        &["§ = ¤ + ¤", "§ = ¤ - ¤", "if ¤ < ¤ do\n§ = ¤\nend", "trigger(¶)", "disp(§)"];
    const FILLERS: &[(char, &[&str])] =
        &[('§', &["a", "b"]), ('¤', &["a", "b", "1", "2147483647"]), ('¶', &["1", "2", "3"])];
    let body = || statements(FORMS, FILLERS, "\n");
    (body(), body()).prop_map(|(first, second)| {
        format!("int a\nint b\nfunction 1\n{first}\nend\nfunction 2\n{second}\nend;\ntrigger(1);")
    })
}

fn wmcommand() -> impl Strategy<Value = String> {
    const FORMS: &[&str] = &[
        "§=¤+¤*¤",
        "§=§-3",
        "TEST ¤<3;§=RUN{F a=%a+1 b=¤};TSET",
        "TEST %a<2;§=RUN{F b=%a a=%b+1};TSET",
        "ECHO ¤",
    ];
    const FILLERS: &[(char, &[&str])] =
        &[('§', &["%b", "%c", "%g_"]), ('¤', &["%a", "%b", "%a", "%g_", "2", "%c"])];
    let body = || statements(FORMS, FILLERS, "\n");
    (body(), body()).prop_map(|(main, function)| {
        format!("%a=0;%b=1;%c=2;%g_=0\nSTART\n{main}\nLOOP 9\n--[F]\n{function}\nRETURN %a+%b")
    })
}

fn check(lang: Lang, text: &str) {
    for (fast, general) in trace(lang, text, false).iter().zip(trace(lang, text, true)) {
        assert_eq!(*fast, general, "\n{text}");
    }
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn gscript_does_the_same_without_the_inner_loop(text in gscript()) {
        check(Lang::GScript, &text);
    }

    #[test]
    fn itoolbox_does_the_same_without_the_inner_loop(text in itoolbox()) {
        check(Lang::IToolBox, &text);
    }

    #[test]
    fn statescript_does_the_same_without_the_inner_loop(text in statescript()) {
        check(Lang::StateScript, &text);
    }

    #[test]
    fn wmcommand_does_the_same_without_the_inner_loop(text in wmcommand()) {
        check(Lang::WmCommand, &text);
    }
}
