//! `--image` and `--output`.

use std::fs;

use super::{WHITE, ramp};
use crate::lab::{Lab, shipped};

#[test]
fn each_image_of_a_batch_starts_afresh_and_a_bad_one_stops_no_other() {
    let lab = Lab::with_ramp();
    let whole = fs::read(lab.path("in.png")).unwrap();
    lab.write("cut.png", &whole[..whole.len() / 2]).write("last.png", &whole);
    let script = "if(notexists(seen)):negative:endif:seen=1:rect 0 0 1 1";
    let ran = lab.itb("--image in.png --image cut.png --image last.png --output done", script);
    ran.fails("cannot read cut.png").says("2 images done, and 1 failed");
    assert_eq!(lab.picture("done/in.png")[(9, 9)][2], WHITE - 12345);
    assert_eq!(lab.picture("done/in.png"), lab.picture("done/last.png"));
    assert!(!lab.path("done/cut.png").exists());
}

#[test]
fn an_input_is_only_replaced_when_that_is_asked_for() {
    let lab = Lab::with_ramp();
    for output in ["in.png", "./in.png", "."] {
        lab.itb(&format!("--image in.png --output {output}"), "negative").is_refused("--overwrite");
    }
    lab.itb("--output in.png", "vload in.png 0 0:negative").fails("--overwrite");
    lab.itb("--image in.png --output in.png --overwrite", "negative:x=0:x=1/x").exits(1);
    assert_eq!(lab.picture("in.png"), ramp());
    lab.itb("--image in.png --output in.png --overwrite", "negative").succeeds();
    assert_eq!(lab.picture("in.png")[(0, 0)][0], WHITE - 1);
}

#[test]
fn what_cannot_work_is_refused_before_any_work() {
    let lab = Lab::with_ramp();
    lab.write("other/in.png", "");
    lab.itb("--image none.png", "negative").is_refused("cannot read none.png");
    lab.itb("--image in.png --output out.webp", "negative").is_refused("cannot write out.webp");
    lab.itb("--image in.png --image other/in.png --output done", "negative")
        .is_refused("both be written to done");
    lab.itb("--image in.png --image other/in.png --output x.png", "negative")
        .is_refused("--output is a folder");
    lab.run_with("--image in.png", "PRINT \"a\"").is_refused("for iToolBox scripts");
}

#[test]
fn an_image_past_the_limit_is_refused_from_its_header() {
    let lab = Lab::new();
    let mut bytes = Vec::new();
    image::RgbImage::new(8, 8)
        .write_to(&mut std::io::Cursor::new(&mut bytes), image::ImageFormat::Bmp)
        .unwrap();
    bytes[18..26].copy_from_slice(&[20_000_u32.to_le_bytes(); 2].concat());
    lab.write("vast.bmp", bytes).itb("--image vast.bmp", "negative").fails("100 megapixels");
}

#[test]
fn a_dry_run_lists_the_result_and_writes_nothing() {
    let lab = Lab::with_ramp();
    lab.write("a.itb", "negative")
        .rigsh("run a.itb --dry-run --image in.png --output out.png")
        .succeeds()
        .says("out.png");
    assert!(!lab.path("out.png").exists());
}

#[test]
fn a_session_verifies_without_its_images() {
    let lab = Lab::with_ramp();
    lab.itb("--image in.png", "if(readch(9,9,0)>5):negative:endif").succeeds();
    fs::remove_file(lab.path("in.png")).unwrap();
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn the_contact_sheet_uses_every_operator() {
    let lab = Lab::new();
    let script = fs::read_to_string(shipped("scripts/itoolbox/contact_sheet.itb")).unwrap();
    let help = lab.pipe("--no-record --lang itoolbox", ":help all").out;
    let (from, to) = (help.find("\nTone").unwrap(), help.find("\nVariables").unwrap());
    let operators: Vec<_> = help[from..to]
        .split_whitespace()
        .filter(|word| word.starts_with(char::is_lowercase))
        .collect();
    // The other is vload.
    assert_eq!(operators.len(), 82);
    let words: Vec<_> = script.split(|c: char| !c.is_alphanumeric()).collect();
    assert_eq!(operators.iter().filter(|name| !words.contains(name)).collect::<Vec<_>>(), [&""; 0]);
    lab.rigsh(&format!(
        "check --strict {}",
        shipped("scripts/itoolbox/contact_sheet.itb").display()
    ))
    .succeeds();
}

#[test]
fn the_parameters_of_one_image_do_not_reach_the_next() {
    let lab = Lab::with_ramp();
    lab.write("small.png", fs::read(shipped("scripts/itoolbox/blank.png")).unwrap());
    let script =
        format!("f~\"void=1\":if(m_width=={}):y=dparm(0):endif:x=func(f,3)", ramp().width());
    lab.itb("--image small.png --image in.png", &script).fails("nothing is there");
}
