//! What is refused before anything runs.

use super::itb;
use crate::lab::Lab;

#[test]
fn a_constant_out_of_range_is_refused_and_a_computed_one_fails_when_reached() {
    const GUIDE: &str = "gaussian [Radius=1...20] [Intensity=0...100]";
    itb("gaussian 3*7 50")
        .is_refused("Radius of gaussian must be from 1 to 20, not 21")
        .says(GUIDE);
    itb("gaussian 3").is_refused("gaussian does not take 1 parameter").says(GUIDE);
    itb("f~\"gaussian 0 50\":func(f)").is_refused("Radius of gaussian");
    let ran = Lab::with_ramp().itb("--image in.png --dump-vars -", "r=21:gaussian r 50:after=1");
    ran.fails("must be from 1 to 20, not 21").says(GUIDE).printed(&["{\"r\":21.0}"]);
}

#[test]
fn faults_are_named() {
    itb("gausian 3 50").is_refused("did you mean gaussian");
    itb("x=sine(1)").is_refused("did you mean sin");
    itb("x =1").is_refused("comes straight after `x`");
    itb("2x=1").is_refused("neither a number nor a name");
    itb("t~\"10:30\"").is_refused("a colon in text is written `::`");
    itb("if(1):x=1").is_refused("this if has no endif");
    itb("while(1)").is_refused("no open loop");
    itb("x=pow(2)").is_refused("it is written pow(x,y)");
    itb(&format!("x={}1", "(".repeat(100_000))).is_refused("nested more than 100 deep");
    itb("length=2:x=lenght").fails("nothing sets `lenght`");
}

#[test]
fn the_content_tells_the_language() {
    let lab = Lab::new();
    lab.write("fix.txt", "# tidy\nr=3\ngaussian r 100:sharpen 2 0 50\n")
        .rigsh("check fix.txt")
        .succeeds()
        .says("iToolBox");
}

#[test]
fn values_cannot_grow_without_bound() {
    itb("t~\"x\":loop():t~t+t:while(1)").fails("longer than 16 MiB");
}

#[test]
fn arithmetic_after_a_comparison_is_warned_of() {
    let lab = Lab::new();
    lab.write("a.itb", "a=1:b=2:c=a<b+1").rigsh("check a.itb").succeeds().says("left to right");
    lab.write("a.itb", "a=1:b=2:c=a<(b+1):d=(a<b)+1").rigsh("check --strict a.itb").succeeds();
}
