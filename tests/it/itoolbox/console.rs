//! The `:` commands for images.

use super::{WHITE, ramp};
use crate::lab::Lab;

#[test]
fn undo_takes_back_a_line_at_a_time() {
    let lab = Lab::with_ramp();
    let lines = ":image in.png\nnegative\nrot90 0:writep(0,0,1,1,1)\nm_width\n:undo\nm_width\n:write a.png\n:undo\n:write b.png\n:undo\n:undo";
    lab.pipe("--lang itoolbox", lines).printed(&["70", "100"]).fails("there is nothing to undo");
    assert_eq!(lab.picture("a.png")[(0, 0)][0], WHITE - 1);
    assert_eq!(lab.picture("b.png"), ramp());
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn write_spares_what_was_loaded() {
    let lab = Lab::with_ramp();
    lab.pipe("--lang itoolbox", ":image in.png\nnegative\n:write in.png").fails("--overwrite");
    assert_eq!(lab.picture("in.png"), ramp());
    lab.pipe("--lang itoolbox", ":image in.png\nnegative\n:write in.png --overwrite").succeeds();
    assert_ne!(lab.picture("in.png"), ramp());
}

#[test]
fn a_frame_or_a_buffer_becomes_the_action_image() {
    let lab = Lab::with_ramp();
    lab.write(
        "rig.toml",
        "[microscope]\nsize_px = [128, 64]\n[camera.side]\ndriver = \"sim\"\nsize_px = [64, 48]",
    );
    let lines = ":grab side\nimagename():m_width\n:lang serialem\nRecord\n:image buffer A\n:lang itoolbox\nm_width/m_height\n:image buffer B";
    let ran = lab.pipe("--lang itoolbox --clock virtual", lines);
    ran.fails("there is no image in a buffer `B`");
    assert_eq!(
        ran.out.lines().filter(|line| !line.contains("speaks")).collect::<Vec<_>>(),
        ["side", "64", "2"]
    );
    lab.rigsh("replay last --verify").succeeds();
}

#[cfg(unix)]
#[test]
fn the_prompt_guides_and_the_panel_shows_a_histogram() {
    let lab = Lab::with_ramp();
    let screen = crate::screen::Screen::console(&lab, "--lang itoolbox");
    screen.enter(":image in.png").shows("in.png 100×70").shows("▀▀▀▀").shows("B ");
    screen.press("do").shows("dodge,dome").press("d\t").shows("dodge [Amount=0...100]");
}

#[cfg(unix)]
#[test]
fn a_batch_has_a_progress_bar_on_a_terminal() {
    let lab = Lab::with_ramp();
    lab.write("a.itb", "pause 10").write("b.png", "");
    crate::screen::Screen::start(&lab, "run a.itb --image in.png --image b.png", &[])
        .shows("░░░░ in.png, 1 of 2");
}

#[test]
fn an_input_is_spared_even_when_it_is_no_longer_loaded() {
    let lab = Lab::with_ramp();
    lab.pipe("--lang itoolbox", ":grab\n:image in.png\n:undo\n:write in.png").fails("--overwrite");
    lab.write("a.itb", "negative")
        .rigsh("run a.itb --image in.png --dump-vars in.png")
        .is_refused("an input");
    assert_eq!(lab.picture("in.png"), ramp());
}

#[test]
fn what_would_do_nothing_says_so() {
    let lab = Lab::with_ramp();
    lab.pipe("--lang itoolbox", ":grab nosuch").fails("the rig has gantryhead");
    lab.itb("--image in.png", "rect 500 500 600 600:m_xdpi=300")
        .succeeds()
        .says("selects no pixel")
        .says("tells of the image")
        .says("without --output");
}

#[test]
fn the_origin_is_a_copy() {
    let lab = Lab::with_ramp();
    let lines = ":image in.png\nvload in.png 1 0:negative\nreadch(0,0,0,1)\nvload in.png 1 1\nreadch(0,0,0)";
    lab.pipe("--lang itoolbox", lines).prints(&["1", "65,534"]);
}
