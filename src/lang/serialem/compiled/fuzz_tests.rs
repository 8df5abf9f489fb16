//! Compares compiled statements with textual substitution, on generated programs.
//!
//! `PROPTEST_CASES=100000 cargo test --lib compiled::fuzz` keeps it going for longer.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rigsh_hw::Random;

use crate::format::{RigFacts, Script, ScriptOrigin, Source};
use crate::lang::Language;
use crate::lang::serialem::lower::Mode;
use crate::lang::serialem::{SerialEm, compile};
use crate::vm::Vm;

/// Each rule is a letter and its alternatives, with `|` between them. `<X>` stands for rule X, and
/// ` ; ` for the end of a line. The first alternative of a rule must not lead back to that rule.
const GRAMMAR: &[(char, &str)] = &[
    (
        'P',
        "<O> ; <O> ; Loop 3 i ; <B> ; <C> ; <B> ; <C> ; EndLoop ; ListVars ; \
           Function F 2 0 a q ; <B> ; <D> ; <B> ; <R> ; EndFunction ; \
           Function Many 6 0 <A> b c d f g ; <B> ; <D> ; <R> ; EndFunction ; \
           Function Named 1 1 k s ; <B> ; <R> ; EndFunction ; \
           Function Bare ; <B> ; <R> ; EndFunction",
    ),
    // The library, which is another file.
    ('L', "Function Far 2 1 ab r t ; <B> ; <R> ; EndFunction"),
    ('A', "r|r|r|r|r|b|numCallArgs|repVal1"),
    (
        'O',
        "SuppressReports|SuppressReports|SuppressReports|SuppressReports|LocalLoopIndexes|\
           LocalVar v1|FuncsTakeAllStringArgs|ParseQuotedStrings|numCallArgs = 9|functionName2 = 8|<Q>",
    ),
    ('Q', "a.b = 4|a-b = 4|s_ = 4|k+1 = 1|a) = 7|n} = 7|LocalVar v[1]|LocalVar v1 $empty|k- = 3"),
    ('B', "<G>|<G> ; <G>|<G> ; <G> ; <G>|<G> ; <G> ; <G> ; <G>"),
    (
        'G',
        "Try ; <S> ; Catch ; EndTry|Try ; <S> ; Catch ; EndTry|Try $p ; <S> ; <S> ; Catch ; EndTry",
    ),
    (
        'S',
        "<T> <E>|<T> <E>|<T> <E>|<T> <W>|<T> <W>|<T> {<W> <W>}|<T> { <N> (<E>) <W> }|<T> <W> <W>|\
           <t> @= <X>|<t> @= <X>|p :@= <X>|<t> @=|Echo <X>|<K>|<K>|\
           If <c> ; Echo yes ; Endif|If <c> ; <T> <N> ; ElseIf <c> ; Echo b ; Else ; Echo c ; Endif|\
           <l> ; <T> <E> ; <j> ; Echo pass ; EndLoop",
    ),
    (
        'l',
        "Loop 2|Loop <I> j|Loop <I> + 1 j|Loop <I> <v>|DoLoop j <I> <I>|DoLoop j <I> <I> - 3 <I>",
    ),
    (
        'j',
        "Echo $j|Break|Continue|If <c> ; Break ; Endif|Loop 2 h ; Throw ; EndLoop|LocalVar j|x = $j",
    ),
    (
        'K',
        "LocalVar <v>|LocalVar <v> <v>|AppendToArray <y> <E>|AppendToArray <y> <W>|\
           AppendToArray <y> {<W> <N>}|TruncateArray <y> <I>|CompareStrings <t> <X>|\
           CompareNoCase <v> <X>|FindSubstring <v> <m> <X>|FindSubstring s <m> <u>|\
           StripEndingDigits <v> <t>|StripEndingDigits s x|IsVariableDefined <v>|ListVars",
    ),
    ('m', "0|-1|1|-2|0.5|2|$a"),
    ('y', "v|v|one|none|m|m[<i>]|<t>"),
    ('C', "Try ; CallFunction <F> ; Catch ; EndTry ; Try ; <T> $repVal1 ; Catch ; EndTry"),
    ('F', "F <N> <N>|F <N> <N>|F <W> <W>|F <N>|F <N> <N> <W>|Many <N> <N> <N> <N> <N> <N>|<f>|<f>"),
    ('D', "Try ; CallFunction <f> ; Catch ; EndTry|CallFunction Bare|x = 1"),
    ('f', "Bare|Bare <W>|Named <N> <X>|Named <N>|Named|Far <N> <N>|Far <N> <W> <X>|F 1 2"),
    (
        'R',
        "Return|Return <N>|Return <N> <N>|Try ; Return <W> <W> ; Catch ; EndTry|Return $numCallArgs|\
           Loop 2 g2 ; Return $g2 2.50 ; EndLoop|Return 1 2 3 4 5 6 7|x = 1",
    ),
    ('T', "x =|x =|<v> =|<t> =|<t> =|v[<i>] =|p :=|<t> :="),
    ('t', "x|<v>|<v>|v[<i>]|m[<i>][<i>]|m[<i>]|one[1]|<v>[<i>]|v$k|v$i|$s|v$k[1]|<v>$empty"),
    ('v', "a|ab|k|n|z|s|v|one|m|p|i|q|x|X|v1|repVal1|repVal2|numCallArgs|functionName|fresh|a.b"),
    ('c', "<N> <r> <N>|<E> <r> <E>|<N> <r> <N> AND <N> <r> <N>|(<N> <r> <N>) OR <N> <r> <W>"),
    ('r', "<|>|==|!=|<=|>="),
    (
        'E',
        "<N> <o> <N>|<N> <o> <N>|<N> <o> <N> <o> <N>|(<E>) <o> <N>|- <N>|<N> <o> <W>|(<W>)|\
           <1> <N>|<1> (<E>) + 1|<2> <N> <N>|FORMAT <%> <N>|(FORMAT <%> <N>) + 1|RAND|\
           (RAND) <o> <W>|1 / (NEARINT RAND)|(<N> <W>)",
    ),
    ('o', "+|-|*|/"),
    ('1', "ABS|SQRT|SIN|cos|NEARINT|LOG|EXP"),
    ('2', "MIN|MAX|MODULO|ATAN2|ROUND|POWER"),
    ('%', "03d|.2f|6.1f|g|.1E|x|$s"),
    // A word that is usually a number.
    (
        'N',
        "2|$a|$ab|$k|$n|$z|$e|$i|$p|$v[<i>]|$v[<i>]|$m[<i>][<i>]|$#v|$v$a|2.50|-0|0.1|3e9|0.1234567",
    ),
    // Any word.
    ('W', "<N>|<N>|$<v>|$<v>|$<v>[<i>]|$#<v>|$#<v>[<i>]|$<w>|$<w>|<u>|$<v><u>|<u>$<v>|$<v>$<v>"),
    ('w', "s|empty|plus|open|close|brace|root|random|blanks|escape|long|q|x|repVal1|repVal2|v"),
    ('u', "x|7|_1|.b|-b|id|n|GRID7|µ|\\n|'|2|007|1e1"),
    ('X', "<W>|<W>  <W>|<u>|<W> # <u>|<W> # $<v>|<u> <W>_<W>.mrc|'<W> <W>'"),
    // A small count.
    ('I', "2|0|-1|2.5|1e1|$k|$n|$z|$e|$ten|$#one|$<w>[9]|$plus|$empty"),
    // A subscript.
    (
        'i',
        "1|2|$a|$k|$i|$i|$k+1|$i-1|2*$k-$a|($k+$a)/3|-$n|$k+$n+1|$e|$e+1|$tenth*10|$z|$z-0.5|\
           $#v|$v[$a]+1|$v[$k-1]|1$empty|$a$a|$k*$plus|$x|0|ABS($n)|1+NEARINT(RAND)|(1($x))",
    ),
];

const PRELUDE: &str = "a = 1 ; ab = 0.7 ; k = 2 ; n = -2 ; z = 2.50 ; e = 1e0 ; ten = 1e1 ; \
    tenth = 1e-1 ; p := 4 ; v = {1 2.50 3 x} ; v1 = 5 ; NewArray one 0 1 ; NewArray none 0 0 ; \
    New2DArray m 0 2 3 ; s = grid7 ; empty @= ; plus @= + ; open @= (3 ; close @= 3) ; brace @= {3} ; \
    root @= SQRT ; random @= rand ; blanks @= 1 + 2 ; escape @= a\\ ; long = FORMAT 255.255f 1 ; \
    long @= $long$long$long ; ";

/// Appends `text` with its rules expanded. Once the choices run out, each takes its first.
fn expand(text: &str, choices: &mut impl Iterator<Item = u8>, script: &mut String) {
    let mut rest = text;
    while let Some(at) = rest.find('<') {
        script.push_str(&rest[..at]);
        rest = &rest[at + 1..];
        let is_named =
            |&&(name, _): &&(char, &str)| rest.as_bytes().starts_with(&[name as u8, b'>']);
        let Some((_, rule)) = GRAMMAR.iter().find(is_named) else {
            script.push('<');
            continue;
        };
        let alternatives: Vec<&str> = rule.split('|').collect();
        let choice = usize::from(choices.next().unwrap_or(0)) * alternatives.len() / 256;
        expand(alternatives[choice], choices, script);
        rest = &rest[2..];
    }
    script.push_str(rest);
}

fn script(text: &str, library: &str) -> Script {
    let source = |name, text: &str| Source::new(name, &text.replace(" ; ", "\n"));
    let mut script = Script::new(source("main.sem", text), ScriptOrigin::File, None);
    script.launch.library = vec![vec![source("library.sem", library)]];
    script
}

/// Returns a VM that has started `script`, unless the script has a syntax error.
fn start(script: &Script, mode: Mode) -> Option<Vm> {
    let mut workspace = SerialEm.new_workspace();
    let program = compile(script, &mut workspace, mode).program?;
    let mut vm = Vm::new(RigFacts::default());
    vm.add_workspace(workspace);
    vm.start(0, program, false);
    Some(vm)
}

/// Runs `steps` statements, and describes their effects and the variables after them.
fn advance(vm: &mut Vm, steps: u64) -> String {
    let end = vm.steps() + steps;
    while vm.is_busy() && vm.steps() < end {
        vm.run(end - vm.steps());
    }
    let effects = vm.take_effects();
    format!("{} {effects:?} {:?}", vm.steps(), vm.workspaces()[0].variables().collect::<Vec<_>>())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn compiled_statements_do_what_their_text_does(
        seed in any::<u64>().no_shrink(),
        length in 0..2000_usize,
        steps in 1..60_u64,
    ) {
        const MOST_STEPS: u64 = 3000;
        let mut random = Random::new(seed);
        let mut choices = std::iter::repeat_with(|| random.up_to(255) as u8).take(length);
        let (mut text, mut library) = (String::from(PRELUDE), String::new());
        expand("<L>", &mut choices, &mut library);
        expand("<P>", &mut choices, &mut text);
        let script = script(&text, &library);
        let started = [Mode::Compile, Mode::TextOnly].map(|mode| start(&script, mode));
        let [Some(mut compiled), Some(mut textual)] = started else {
            return Err(TestCaseError::fail(format!("this does not compile: {text} {library}")));
        };
        while textual.is_busy() && textual.steps() < MOST_STEPS {
            // A copy shares the arrays, as a snapshot of a session does.
            let _copy = (textual.steps() % 3 == 0).then(|| compiled.workspaces()[0].clone());
            let (found, expected) = (advance(&mut compiled, steps), advance(&mut textual, steps));
            prop_assert_eq!(found, expected, "\n{}\n{}", script.source.text, library);
        }
        prop_assert!(textual.steps() > PRELUDE.matches(" ; ").count() as u64, "the prelude failed");
    }
}

/// A slice ends after a few dozen built-ins, so a long loop that fits in one has used none.
#[test]
fn usual_statements_need_no_substitution_at_run_time() {
    let statements = [
        "x = 2.50",
        "x = $z * $v[$k+1] - $m[$k][2*$k-1] + $#v",
        "x = (SIN $i) + (ATAN2 $a $k)",
        "v[$v[$a]+1] = $z ; m[$a][$k] = $s",
        "v$k = $v$a + 1",
        "x = { $a ($k + 1) word }",
        "x = FORMAT 03d $i ; name @= $s_$x.mrc # a comment",
        "CompareStrings s $s ; FindSubstring s 0 id ; StripEndingDigits s x",
        "AppendToArray v $i ; TruncateArray v 4",
        "DoLoop j 1 $k + 1 ; If $j > 1 AND $a == 1 ; Break ; Endif ; EndLoop",
        "Try ; CallFunction F 1 2.50 $a $z $i $k two words ; Catch ; EndTry ; x = $repVal2",
    ];
    let function =
        "Function F 6 1 ; LocalVar y ; y = $numCallArgs ; Return $y $argVal7 ; EndFunction";
    for statement in statements {
        let text =
            format!("{PRELUDE}SuppressReports ; Loop 999 i ; {statement} ; EndLoop ; {function}");
        let mut vm = start(&script(&text, ""), Mode::Compile).unwrap();
        (0..3).for_each(|_| vm.run(1_000_000));
        let effects = format!("{:?}", vm.take_effects());
        assert!(!vm.is_busy() && effects.contains("Finished"), "{statement}: {effects}");
    }
}
