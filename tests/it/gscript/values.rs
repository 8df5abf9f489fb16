//! Lines, literals, variables, memory and arithmetic.

use crate::lab::{Lab, run};

#[test]
fn comments_blanks_tabs_and_letter_case_are_free() {
    run("# nothing\n\n\tadd  $r\t20 -8# sum\n  Print %d $r  # done\nPASS").prints(&["12"]);
}

#[test]
fn each_literal_has_its_type() {
    let script = "COPY $a -42\nCOPY $b 2.5E-2\nCOPY $c .5\nCOPY $d 7.\nCOPY $e {1,2.5,-3}\nCOPY $f {0,.6,0,0.8}";
    let lab = Lab::new();
    lab.run_with("--dump-vars -", script).prints(&[
        r#"{"a":-42,"b":0.025,"c":0.5,"d":7.0,"e":[1.0,2.5,-3.0],"f":[0.0,0.6,0.0,0.8]}"#,
    ]);
    let (_, sample) = lab.records("/variables").pop().unwrap();
    let types: Vec<_> = sample["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| change["reading"]["type"].clone())
        .collect();
    assert_eq!(types, ["integer", "float", "float", "float", "vector", "rotation"]);
}

#[test]
fn names_are_case_sensitive_and_must_be_set_before_they_are_read() {
    run("COPY $_ 1\nCOPY $2n 2\nCOPY $Speed 3\nPRINT %d%d $_ $2n\nPRINT %d $speed")
        .fails("`$speed` has not been set [error 5000]")
        .says("did you mean $Speed?")
        .printed(&["12"]);
}

#[test]
fn every_value_has_four_fields_that_can_be_read_and_written() {
    run("COPY $v {1,2,3}\nCOPY $v.y 9\nADD $v.z $v.z $v.x\nCOPY $n 5\nCOPY $new.z 8\n\
         PRINT \"%v %d %d %d %v\" $v $n.x $n.y $v.w $new")
    .prints(&["{1.000000,9.000000,4.000000} 5 0 0 {0.000000,0.000000,8.000000}"]);
}

#[test]
fn a_copy_is_independent_of_its_source() {
    run("COPY $a {1,2,3}\nCOPY $b $a\nCOPY $b.x 7\nPRINT \"%d %d\" $a.x $b.x").prints(&["1 7"]);
}

#[test]
fn main_memory_is_addressed_by_number_or_by_variable_and_starts_as_zeros() {
    run("COPY [10] {4,5,6}\nCOPY $at 10\nCOPY [$at].y 0\nCOPY [0] 10\nCOPY [`$at+1`] 3\n\
         PRINT \"%v %d %d %d\" [$at] [[0]].z [11] [500]")
    .prints(&["{4.000000,0.000000,6.000000} 6 3 0"]);
}

#[test]
fn an_address_outside_memory_is_an_error() {
    run("COPY [-1] 1").fails("there is no memory cell -1 [error 5002]");
    run("COPY [1048575] 1\nPRINT %d [1048576]").fails("test.gscript:2:");
}

#[test]
fn arithmetic_goes_field_by_field_and_keeps_the_first_type() {
    let script = "ADD $a {1,2,3} {10,20,30}\nSUB $b {1,2,3} 1\nMUL $c {2,4,6} {0.5,0.5,2}\nMUL $d {2,4,6} 2\n\
                  MUL $e 3 25.5\nADD $f 1.0 1\nSUB $g {1,2,3,4} {1,1,1,1}\nADD $a $a $a";
    Lab::new().run_with("--dump-vars -", script).prints(&[
        r#"{"a":[22.0,44.0,66.0],"b":[0.0,2.0,3.0],"c":[1.0,2.0,12.0],"d":[4.0,0.0,0.0],"e":76.5,"f":2.0,"g":[0.0,1.0,2.0,3.0]}"#,
    ]);
}

#[test]
fn inc_and_dec_change_only_the_first_field() {
    run("INC $v {1,2,3}\nINC $v $v\nDEC $n 10\nDEC $n\nINC [2]\nPRINT \"%v %d %d\" $v $n [2]")
        .prints(&["{3.000000,2.000000,3.000000} 8 1"]);
}

#[test]
fn invert_suits_the_type() {
    run("INVERT $f 4.0\nINVERT $v {1,0,-3}\nINVERT $r {0,0,0.6,0.8}\nPRINT \"%f %v %r\" $f $v $r")
        .prints(&["0.250 {-1.000000,0.000000,3.000000} {0.000000,0.000000,-0.600000,0.800000}"]);
    run("INVERT $f 0.0").fails("division by zero");
}

#[test]
fn only_edition_2_inverts_an_integer() {
    run("INVERT $f 4").fails("edition 1 cannot INVERT an integer");
    run("VERSION v2.1\nINVERT $f 4\nPRINT %f $f").prints(&["0.250000"]);
}

#[test]
fn a_value_is_false_if_its_first_field_rounds_to_zero() {
    run("PRINT \"%b %b %b %b %b %b\" 0.49 -0.4 0.51 -1 {0,5,5} {1,0,0}")
        .prints(&["False False True True False True"]);
}

#[test]
fn backticks_calculate() {
    run("COPY $n 7\nCOPY $v {2,-3,0}\nCOPY [1] 4\n\
         PRINT \"%g %g %g %g %g\" `$n+1` `$n--2` `$v.y*[1]` `$n/2` `1e1-$v`\n\
         PRINT \"%g %g %g %g %g\" `$n//2` `-7//2` `$n%3` `-7%3` `5.5%-2`")
    .prints(&["8 9 -12 3.5 8", "3 -4 1 2 -0.5"]);
    run("PRINT %d `1//0`").fails("division by zero");
}

#[test]
fn backticks_compare_exactly_or_as_integers() {
    run("PRINT %d%d%d%d%d%d `1==1` `1!=1` `1<2` `1>2` `2<=2` `1>=2`\n\
         PRINT %d%d%d%d%d `2.1==2` `2.1=i=1.9` `2.1!i=2` `2.4<i=2` `1.6>i=2`")
    .prints(&["101010", "01011"]);
}

#[test]
fn a_vector_can_be_made_of_variables() {
    run("COPY $a 1\nCOPY $b {0,7,0}\nPRINT %v {$a,$b.y,-2}")
        .prints(&["{1.000000,7.000000,-2.000000}"]);
}

#[test]
fn edition_2_has_trigonometry_in_degrees_powers_and_lengths() {
    run("SIN $a 30\nCOS $b 120\nTAN $c 45\nATAN2 $d -1 1\nPOW $e 2 0.5\nABS $f -3\nABS $g {2,-3,6}\n\
         PRINT \"%f %f %f %f %f %d %f\" $a $b $c $d $e $f $g")
    .prints(&["0.500000 -0.500000 1.000000 135.000000 1.414214 3 7.000000"]);
    run("ABS $a {0,0,0,1}").fails("must be a number or a vector");
    run("POW $a {1,2,3} 2").fails("`base` must be a number");
    run("POW $a -8 0.5").fails("not a finite number");
}

#[test]
fn clearvars_forgets_variables_in_every_frame_but_not_memory() {
    run("COPY $a 1\nCOPY [0] 2\nCALL @f\nPRINT %d [0]\nPRINT %d $a\n@f COPY $a 5\nCLEARVARS\nRETURN")
        .fails("`$a` has not been set")
        .printed(&["2"]);
}

#[test]
fn numbers_that_json_lacks_are_recorded_as_text() {
    Lab::new()
        .run_with("--dump-vars -", "MUL $big 1e308 10\nSUB $nan $big $big")
        .prints(&[r#"{"big":"inf","nan":"NaN"}"#]);
}
