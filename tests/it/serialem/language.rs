//! Unless a test says otherwise, what is expected is what SerialEM's own routines give.

use super::{Lab, assert_near, sem};

#[test]
fn every_result_is_rounded_to_six_decimals() {
    sem("x = 1 / 3 ; y = $x * 3 ; Echo $x $y").prints(&["0.333333 0.999999"]);
    sem("a = 2.50 ; b = 2.50 + 0 ; c = (2.50) ; d = 1e3 * 1 ; Echo $a $b $c $d")
        .prints(&["2.50 2.5 2.50 1000"]);
    sem("a = 1e-7 * 1 ; b = -1e-7 * 1 ; c = 0 * -1 ; d = 1e-4 * 1e-4 * 1e8 ; Echo $a $b $c $d")
        .prints(&["0 -0 -0 0"]);
}

#[test]
fn functions_round_and_take_remainders_as_c_does() {
    sem("a = NEARINT -2.5 ; b = NEARINT 2.5 ; c = ROUND -1.25 1 ; d = ROUND 1234 -2 ; Echo $a $b $c $d").prints(&["-2 3 -1.2 1200"]);
    sem("a = MODULO -7 3 ; b = MODULO 7 -3 ; c = MODULO 7 0 ; d = MODULO 7.5 3 ; Echo $a $b $c $d")
        .prints(&["-1 0 0 2"]);
    sem("a = FORMAT 03d 7 ; b = FORMAT .2f 2 / 3 ; c = FORMAT x 255 ; d = FORMAT d 0x1f ; Echo $a $b $c $d").prints(&["007 0.67 ff 31"]);
    sem("a = SIN 30 ; b = ATAN2 1 -1 ; c = LOG 10 ; d = COS 90 ; Echo $a $b $c $d")
        .prints(&["0.5 135 2.302585 -0"]);
    sem("EchoEval (DIFFABS 2 5) (FRACDIFF 8 10) (MIN 2 3) (MAX 2 3) (ABS -4) (TAN 45) (ATAN 1) (LOG10 100) (EXP 1)")
        .prints(&["3 0.2 2 3 4 1 45 2 2.718282"]);
}

#[test]
fn functions_come_last() {
    sem("a = SQRT 9 + 7 ; b = SQRT (9) + 7 ; c = POWER 2 1 + 2 ; Echo $a $b $c")
        .prints(&["4 10 8"]);
    sem("Echo first ; a = 1 + SQRT 9").fails("`SQRT` is not a number").printed(&["first"]);
    sem("a = SQRT(9)").is_refused("put a blank between a function and its `(`");
}

#[test]
fn operators_are_words() {
    sem("a = 1+2 ; b = 5 -3 ; c = two words ; Echo $a $b $c").prints(&["1+2 5 two"]);
    sem("a = - 2 * 3 + 1 ; Echo $a ; b = 2 * - 3").fails("`-` is not a number").printed(&["-5"]);
    sem("x = 5 ; y = -$x ; z = 2 - $y ; w = -$y ; Echo $y $z $w").prints(&["-5 7 --5"]);
    sem("op @= * ; f = sqrt ; a = $f 2 $op 8 ; Echo $a").prints(&["4"]);
    sem("Echo hi ; x=1").is_refused("a blank on each side");
}

#[test]
fn the_longest_name_is_substituted_from_the_right() {
    sem("n = 1 ; nx = 2 ; Echo $nx $NY $n_x $nxx.mrc").prints(&["2 1Y 1_x 2x.mrc"]);
    sem("v1 = 7 ; i = 1 ; Echo $v$i ; Echo cost $5").fails("`5` has not been set").printed(&["7"]);
    sem(
        "xy = 1 ; CallFunction F 5 ; Function F 1 0 x ; Echo $xy ; a = $xy ; Echo $a ; EndFunction",
    )
    .prints(&["5y", "5y"]);
    sem("x1 = 100 ; CallFunction F 5 ; Function F 1 0 x ; a = $x1 + 1 ; Echo $a ; EndFunction")
        .prints(&["52"]);
    sem("x = 2 ; y = $x0 + 1 ; Loop 2 i ; v$i = $i * 3 ; EndLoop ; Echo $y $v2").prints(&["21 6"]);
}

#[test]
fn the_rest_of_a_line_keeps_its_comment() {
    sem("x = 2 ; Echo A   $x + 1 # note ; EchoEval A   $x + 1 # note")
        .prints(&["A   2 + 1 # note", "A 3"]);
    sem("s @= a  b # c ; Echo [$s] ; t = a#b # c ; Echo $t").prints(&["[a  b # c]", "a#b"]);
    sem("Echo a \\ ; b ; /* c ; Echo no */ Echo no ; Echo d").prints(&["a b", "d"]);
    sem("EchoNoVarSub $5 ; EchoNoLineEnd a ; Echo b ; EchoBreakLines c\\nd")
        .prints(&["$5", "ab", "c", "d"]);
}

#[test]
fn arrays_splice_and_count() {
    sem("a = {1 (1 + 1) 3} ; a[2] = {8 9} ; Echo $a / $#a / $a[$#a-1]")
        .prints(&["1  8  9  3 / 4 / 9"]);
    sem("a = {1 + 2} ; Echo $#a ; Echo $a[4]").fails("has 3 elements").printed(&["3"]);
    sem("New2DArray m 0 2 3 ; m[2][1] = 5 ; EchoEval $#m $#m[2] $m[2]").prints(&["2 3 5  0  0"]);
    sem("a = {3 1} ; b = {x y z} ; c = {$a 4 $b} ; Echo $b[$a[1]] $c[(1+2)*2] $#c")
        .prints(&["z z 6"]);
    sem("New2DArray m ; AppendToArray m {1 2} ; AppendToArray m[1] 3 ; AppendToArray m 4 ; Echo $#m $m[1] $m[2][1]").prints(&["2 1  2  3 4"]);
    sem("NewArray a 0 0 ; Echo $#a ; AppendToArray a 2 * 4 ; s @= p q\\nr ; Echo $a $s[1]")
        .prints(&["0", "8 p q"]);
    sem("a = {1 2 6 3} ; SuppressReports ; ArrayStatistics a n lo hi mean sd mid ; Echo $n $lo $hi $mean $sd $mid").prints(&["4 1 6 3 2.160247 2.5"]);
    sem("a = { }").is_refused("nothing between the braces");
}

#[test]
fn loops_round_their_counts() {
    sem("Loop 2.5 i ; Echo $i ; EndLoop ; DoLoop k 5 1 -3 ; Echo $k ; EndLoop")
        .prints(&["1", "2", "3", "5", "2"]);
    sem("i = 0 ; Loop 2 i ; EndLoop").fails("`i` is in use");
    sem("Loop 2 i ; i = 5 ; EndLoop").fails("cannot be assigned");
    sem("Loop 0 i ; Echo no ; EndLoop ; Loop 4 i ; If $i == 2 ; Continue ; ElseIf $i == 4 ; Break ; Endif ; Echo $i ; EndLoop ; i = 9 ; Echo $i")
        .prints(&["1", "3", "9"]);
}

#[test]
fn conditions_go_from_left_to_right_and_compare_only_numbers() {
    sem("If 1 == 1 OR 1 == 2 AND 1 == 2 ; Echo T ; Else ; Echo F ; Endif").prints(&["F"]);
    sem("If 1 == 1 OR (1 == 2 AND 1 == 2) ; Echo T ; Endif ; If (1e11 == 1e11 + 1) ; Echo U ; Endif").prints(&["T", "U"]);
    sem("s = abc ; If $s == abc ; Endif").fails("`abc` is not a number");
    sem("If 1 == 2 AND $unset == 1 ; Endif").fails("has not been set");
}

#[test]
fn a_variable_keeps_its_kind() {
    sem("p := 1 ; p = 2").fails("is persistent");
    sem("p = 1 ; p := 2").fails("is not persistent");
    sem("p := 1 ; p := ; p = 2 ; Echo $p").prints(&["2"]);
    sem("IsVariableDefined q ; Echo $repVal1").prints(&["Variable q is NOT defined", "0"]);
    sem("TiltTo 30 ; SuppressReports ; repVal1 = 5 ; ReportTiltAngle ; Echo $repVal1 $reportedValue1").prints(&["5 30"]);
    sem("SuppressReports ; ReportStageXYZ ; ReportTiltAngle ; Echo $repVal2")
        .fails("has not been set");
    sem("delay = 5 ; min = 2").is_refused("`min` is a word of the language");
}

#[test]
fn functions_take_words_and_return_reported_values() {
    sem("CallFunction F 2.50 a  b ; Echo $repVal1 $repVal2 ; Function F 1 1 n s ; Echo $n [$s] $numCallArgs ; Return $n ok ; EndFunction")
        .prints(&["2.5 [a  b] 2", "2.5 ok"]);
    sem(
        "CallFunction F 1 + 2 ; Echo $repVal1 ; Function F 1 0 ; Return $argVal1 + 5 ; EndFunction",
    )
    .prints(&["1"]);
    sem("CallFunction F ; Function F 2 0 a ; Echo $a $argVal2 $numCallArgs $functionName ; EndFunction").prints(&["0 0 0 F"]);
    sem("CallFunction F ; Function F ; CallFunction F ; EndFunction").fails("cannot call itself");
}

#[test]
fn a_local_is_hidden_from_what_its_function_calls() {
    let script = "g = 1 ; CallFunction A ; Echo $g ; Function A ; LocalVar g h ; g = 2 ; CallFunction B ; Echo $g ; EndFunction \
        ; Function B ; Echo $g ; g = 3 ; IsVariableDefined h ; EndFunction";
    sem(script).prints(&["1", "Variable h is NOT defined", "2", "3"]);
    let nested = "Loop 2 i ; CallFunction F ; Echo $i ; EndLoop ; Function F ; Loop 5 i ; Return ; EndLoop ; EndFunction";
    sem(nested).fails("is in use");
    sem("Loop 3 i ; LocalVar i ; EndLoop").fails("index of a loop that is under way");
    sem(&format!("LocalLoopIndexes ; {nested}")).prints(&["1", "2"]);
}

#[test]
fn try_catches_through_calls_and_loops() {
    sem("Try ; Throw bad ; Echo no ; Catch ; Echo caught ; EndTry")
        .prints(&["Jumping to \"CATCH\" error handler: bad", "caught"]);
    sem("Try 1 ; x = 1 / 0 ; Catch ; Echo caught ; EndTry").prints(&["caught"]);
    let deep = "Loop 2 k ; Try 1 ; CallFunction F ; Catch ; Echo $k ; EndTry ; EndLoop ; Function F ; Loop 3 i ; Copy Q A ; EndLoop ; EndFunction";
    sem(deep).prints(&["1", "2"]);
    sem("Loop 2 ; Try ; Break ; Catch ; Echo no ; EndTry ; EndLoop ; Throw")
        .fails("no Try around")
        .printed(&[]);
    sem("Try ; OKBox x ; Catch ; Echo no ; EndTry").fails("nobody is there").printed(&[]);
}

#[test]
fn skip_to_goes_forward_and_out_of_blocks() {
    sem("SkipTo END ; Echo no ; end: ; Exit done 1 + 1").prints(&["done 1 + 1"]);
    sem("Loop 3 i ; Loop 3 j ; SkipTo out ; EndLoop ; EndLoop ; out: ; Loop 1 i ; Echo $i ; EndLoop").prints(&["1"]);
    sem("back: ; SkipTo back").is_refused("only go forward");
    sem("SkipTo in ; Loop 2 ; in: ; EndLoop").is_refused("inside another block");
}

#[test]
fn a_delay_without_a_unit_depends_on_its_size() {
    let lab = Lab::new();
    let ran = lab.sem("Delay 60 ; Delay 61 ; Delay 1 + 1 ms ; Delay 100 seconds");
    assert_eq!(ran.succeeds().err.matches("without a unit").count(), 1);
    assert_near(&[lab.duration_s()], &[60.163], 1e-9);
}

#[test]
fn arguments_are_counted_again_after_arithmetic() {
    let lab = Lab::new();
    lab.sem("MoveStage 1 -2 ; MoveStage 1 - 2").fails("comes to `MoveStage -1`").says("test.sem:2");
    assert_eq!(lab.stops(), [[0.001, -0.002, 0.0, 0.0]]);
}

#[test]
fn the_command_word_can_be_a_variable_but_not_a_keyword() {
    sem("say = Echo ; $say hello").prints(&["hello"]);
    sem("word = Break ; Loop 2 ; $word ; EndLoop").fails("cannot come from a variable");
    sem("word = CtfFind ; $word A 1 2").fails("CtfFind is unsupported");
}

/// Here the expected values are those of SerialEM's manual, which its program departs from.
#[test]
fn accidents_are_not_copied() {
    sem("Require variables1 ; Try 1 ; Exit bye ; Catch ; Echo caught ; EndTry ; Echo after")
        .prints(&["bye"]);
    sem("If (1 + 1) == (1 + 1) ; Echo same ; ElseIf $unset == 1 ; Endif").prints(&["same"]);
    sem("Loop 2 ; Break ; DoLoop k 1 2 ; EndLoop ; Echo no ; EndLoop ; Echo out # $nothing")
        .prints(&["out # $nothing"]);
    sem("New2DArray m 0 2 3 ; Echo $#m[2]!").prints(&["3!"]);
    sem("x = 0 / 0").fails("division by zero");
    sem("x = NEARINT 3e9").fails("32 bits");
}

#[test]
fn the_function_for_a_stop_runs_after_an_error_but_not_after_an_end() {
    let with = |line: &str| {
        sem(&format!(
            "OnStopCallFunc Tidy ; Loop 1 i ; {line} ; EndLoop ; Function Tidy ; Echo tidied $i ; Loop 1 i ; EndLoop ; EndFunction"
        ))
    };
    with("x = SQRT -1").fails("no square root").printed(&["tidied 1"]);
    with("Exit").prints(&[]);
    with("Echo fine").prints(&["fine"]);
}

#[test]
fn persistent_variables_last_from_run_to_run_in_a_console() {
    let lab = Lab::new();
    lab.write("count.sem", "SuppressReports\nIsVariableDefined runs had\nIsVariableDefined other\nIf $had == 0\nruns := 0\nEndif\nruns := $runs + 1\nEcho $runs $repVal1\nother = 1");
    let typed = ":run count.sem\n:run count.sem\nEcho $other\nFunction Twice 1 0 x\nEchoEval 2 * $x\nEndFunction\nCallFunction Twice $runs\n";
    lab.pipe("--lang serialem --clock virtual", typed).prints(&["1 0", "2 0", "1", "4"]);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn variables_are_dumped_as_numbers_text_and_arrays() {
    sem_dump(
        "n = 2.50 ; k = 1 + 2 ; s @= a b ; v = {1 x} ; New2DArray m 0 1 2",
        r#"{"k":3,"m":[[0,0]],"n":2.5,"s":"a b","scriptName":"Script #1","v":[1,"x"]}"#,
    );

    fn sem_dump(script: &str, expected: &str) {
        Lab::new().sem_with("--dump-vars -", script).prints(&[expected]);
    }
}

#[test]
fn random_numbers_follow_the_seed() {
    let lab = Lab::new();
    let script = "Loop 50 ; r = RAND ; Echo $r ; EndLoop";
    let first = lab.numbers(script);
    assert_eq!(first, lab.numbers(script));
    assert!(first.iter().all(|r| (0.0..=1.0).contains(r)) && first[0] != first[1]);
}

#[test]
fn growth_without_end_is_an_error() {
    sem("s = x ; Loop 40 ; s = $s$s ; EndLoop").fails("longer than 16 MiB");
    sem("NewArray a 0 2000000000").fails("at most 1000000 elements");
    sem(&("If 1 == 1 ; ".repeat(41) + &"Endif ; ".repeat(41))).is_refused("more than 40 deep");
    let chain: String = (0..90)
        .map(|n| format!(" ; Function F{n} ; CallFunction F{} ; EndFunction", n + 1))
        .collect();
    sem(&format!("CallFunction F0{chain} ; Function F90 ; EndFunction"))
        .fails("more than 80 calls");
}

#[test]
fn prompts_take_their_answers() {
    let lab = Lab::new();
    lab.write("answers", "n\n\ngrid 7\nStop\nn\n");
    let script = "YesNoBox Ready? ; Echo $repVal1 ; EnterDefaultedNumber 3 -1 Tiles: ; Echo $repVal1 ; EnterString name Sample: ; Echo $name \
        ; h @= Next? ; b = {Go Stop} ; ThreeChoiceBox h h h b ; Echo $repVal1 ; Pause Dim. ; Echo no";
    lab.sem_with("--answers answers", script).prints(&["0", "3", "grid 7", "2"]);
    lab.sem("NoMessageBoxOnError ; YesNoBox Ready? ; Echo $repVal1").prints(&["Ready?", "0"]);
}
