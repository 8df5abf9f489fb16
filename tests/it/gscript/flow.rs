//! Labels, jumps, both kinds of call, waits and the three error modes.

use crate::lab::{Lab, assert_close, run};

#[test]
fn a_label_does_not_affect_its_statement_and_may_stand_alone() {
    run("COPY $n 2\n@top PRINT %d $n\nDEC $n $n\nGOTOIF @top $n\nGOTOIFN out $n\nPRINT no\n  @out\nPRINT end").prints(&["2", "1", "end"]);
}

#[test]
fn lines_count_from_one_including_blank_ones() {
    run("GOTO 4\nPRINT two\n\n# four\nPRINT five").prints(&["five"]);
    run("GOTO 9").fails("there is no line 9");
    run("GOTO 0").fails("there is no line 0");
}

#[test]
fn a_label_is_a_value_that_can_be_jumped_to_later() {
    run("COPY $next @done\nGOTOIF $next 0\nPRINT %d $next\nGOTOIFN $next 0\nPRINT no\n@done PRINT yes").prints(&["6", "yes"]);
}

#[test]
fn end_ends_the_script() {
    run("PRINT a\nEND\nPRINT b").prints(&["a"]);
}

#[test]
fn the_first_of_two_labels_wins() {
    run("GOTO @a\n@a PRINT first\nEND\n@a PRINT second").prints(&["first"]).says("duplicate-label");
}

#[test]
fn an_undefined_label_is_an_error_only_when_it_is_reached() {
    run("GOTOIF @gone 0\nPRINT fine").prints(&["fine"]).says("warning[undefined-label]");
    run("GOTO @dome\n@done").fails("[error 5004]").says("did you mean @done?");
}

#[test]
fn the_old_call_sets_ret_and_shares_all_variables() {
    run("CALL @sub\nPRINT \"%d %d\" $RET $x\nEND\n@sub COPY $x 5\nGOTO $RET").prints(&["2 5"]);
    run("GOTO @main\n@sub PRINT in\nGOTO $RET\n@main CALL @sub").prints(&["in"]);
}

#[test]
fn functions_take_and_return_values() {
    run("CALL @split 17 5 -> $q [3].y\nPRINT \"%d %d\" $q [3].y\nEND\n@split($a,b)\nRETURN `$a//$b` `$a%$b`").prints(&["3 2"]);
}

#[test]
fn arguments_are_all_read_before_any_parameter_is_set() {
    run(
        "COPY $a 1\nCOPY $b 2\nCALL @f $b $a -> $a $b\nPRINT %d%d $a $b\nEND\n@f(a,b) RETURN $a $b",
    )
    .prints(&["21"]);
}

#[test]
fn a_function_reads_its_callers_variables_but_writes_its_own() {
    run("COPY $x 1\nCALL @outer\nPRINT %d $x\nPRINT %d $made\nEND\n\
         @outer INC $x\nCOPY $made 1\nCALL @inner\nPRINT %d $x\nRETURN\n\
         @inner(x) PRINT %d $x\nCOPY $x.x 9\nRETURN")
    .printed(&["2", "2", "1"])
    .fails("`$made` has not been set");
}

#[test]
fn locals_are_put_back_even_after_a_computed_jump() {
    run("COPY $x 1\nCOPY $f @f\nCALL $f\nPRINT %d $x\nEND\n@f COPY $to @far\nGOTO $to\nRETURN\n@far COPY $x 2\nRETURN").prints(&["1"]);
}

#[test]
fn functions_can_recurse() {
    run("CALL @choose 12 5 -> $n\nPRINT %d $n\nEND\n@choose(n,k)\nGOTOIF @one `$k==0`\nGOTOIF @one `$k==$n`\n\
         CALL @choose `$n-1` $k -> $a\nCALL @choose `$n-1` `$k-1` -> $b\nRETURN `$a+$b`\n@one RETURN 1")
    .prints(&["792"]);
}

#[test]
fn both_kinds_of_call_work_in_one_script() {
    run(
        "CALL @new 4 -> $r\nPRINT %d $r\nEND\n@new(n) CALL @old\nRETURN $n\n@old INC $n\nGOTO $RET",
    )
    .prints(&["5"]);
}

#[test]
fn calls_that_go_wrong_say_how() {
    run("RETURN").fails("there is no call to return from");
    run("CALL @f -> $a $b\n@f RETURN 1").fails("returned 1 value, not 2");
    run("@f(n) CALL @f 1").fails("calls are nested 10000 deep");
    run("CALL @f\nEND\n@f PRINT %d $no\nRETURN")
        .fails("(called from line 1)")
        .says("test.gscript:3:13");
}

#[test]
fn wait_takes_milliseconds() {
    let lab = Lab::new();
    lab.run("COPY $ms 1500\nWAIT $ms\nWAIT 0.25\nWAIT 0").succeeds();
    assert_close(lab.duration_s(), 1.50025);
    run("WAIT -1").fails("cannot wait for -1 ms");
}

#[test]
fn by_default_an_error_ends_the_script() {
    run("PRINT a\nERROR \"no part\"\nPRINT b").printed(&["a"]).fails("no part [error -1]");
}

#[test]
fn in_setvar_mode_every_statement_sets_err() {
    run("SETERRORMODE setvar\nPRINT %d $ERR\nCOPY $a $missing\n\n# still set\nPRINT %d $ERR\nPRINT %d $ERR\n\
         ERROR mine 42\nGOTOIF @caught $ERR\nEND\n@caught COPY [-1] 0\nCOPY $code $ERR\n\
         SETERRORMODE normal\nPRINT %d $code\nERROR again\nPRINT never")
    .printed(&["0", "5000", "0", "5002"])
    .fails("again");
}

#[test]
fn a_failed_statement_writes_nothing() {
    run("COPY $v {1,2,3}\nSETERRORMODE setvar\nFLEXREAD $v.x nowhere\nPRINT %d $v").prints(&["1"]);
}

#[test]
fn in_prompt_mode_the_operator_decides() {
    let script = "SETERRORMODE prompt\nERROR oops\nPRINT after";
    Lab::new().run_with("--answers yes", script).prints(&["after"]).says("oops");
    Lab::new().run_with("--answers no", script).fails("oops").printed(&[]);
}

#[test]
fn a_failed_return_never_falls_into_the_next_function() {
    for value in ["$unset", "`1/0`"] {
        run(&format!(
            "SETERRORMODE setvar\nCALL @f -> $r\nEND\n@f RETURN {value}\n@g PRINT uncalled\nRETURN"
        ))
        .exits(1)
        .printed(&[]);
    }
}
