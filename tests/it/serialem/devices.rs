//! What is held, what is put back, what is refused, and rigs that have no microscope.

use super::{Lab, assert_near, sem};

const GANTRY: &str = "[camera.top]\nfield_mm = [1.28, 0.96]\nfocus_z_mm = 0.1\n\
    marks = [{ shape = \"cross\", at_mm = [0.1, 0], size_mm = 0.4 }, { shape = \"circle\", at_mm = [-0.3, 0.2], size_mm = 0.2 }]\n";

fn gantry(more: &str) -> Lab {
    let lab = Lab::new();
    lab.write("rig.toml", format!("{GANTRY}{more}"));
    lab
}

#[test]
fn the_stage_moves_in_microns_and_tilts_on_its_rotary_axis() {
    let lab = Lab::new();
    lab.sem("MoveStageTo 1.5 -2 ; ReportStageXYZ ; MoveStage 0 0 3 ; TiltTo 30 ; TiltUp ; TiltBy -1.5 ; ReportTiltAngle ; ReportMag")
        .prints(&["Stage 1.50 -2.00 0.00", "30.00 degrees", "Mag is 50000"]);
    assert_eq!(lab.stops().last(), Some(&[0.0015, -0.002, 0.003, 30.0]));
    lab.sem("x = far ; MoveStageTo $x 0").fails("`far` is not a number");
    lab.sem("MoveStage 1e9 0").fails("beyond its limits");
    let reset = "TiltTo 60 ; SetImageShift 1 1 ; ResetImageShift ; ReportStageXYZ x y ; ReportImageShift ; Echo $x $y $repVal1";
    assert_near(&lab.numbers(reset), &[1.0, 2.0, 0.0], 1e-6);
}

#[test]
fn junk_is_read_as_a_number_with_a_warning() {
    sem("SetDefocus -2um ; ReportDefocus")
        .prints(&["Defocus is -2"])
        .says("`-2um` is not a number, and was read as -2");
}

#[test]
fn low_dose_areas_switch_the_optics() {
    let script = "SetLowDoseMode 1 was ; View ; ReportMag v ; ReportLowDose on area ; Record ; SetMag 80000 ; GoToLowDoseArea V ; GoToLowDoseArea R ; ReportMag lost \
        ; UpdateLowDoseParams R ; SetMag 80000 ; View ; Record ; ReportMag kept ; RestoreLowDoseParams ; ReportMag back ; Echo $was $on $area $v $lost $kept $back";
    assert_eq!(
        Lab::with_microscope("").numbers(script),
        [0.0, 1.0, 0.0, 2500.0, 50000.0, 80000.0, 50000.0]
    );
    sem("GoToLowDoseArea V").fails("low dose is off");
}

#[test]
fn what_a_script_borrows_is_put_back_when_it_ends() {
    let lab = Lab::with_microscope("low_dose = true");
    lab.write("a.sem", "SetExposure R 3\nSetBinning V 8\nKeepCameraSetChanges V\nSaveFocus\nChangeFocus 5\nGoToLowDoseArea R\nUpdateLowDoseParams R\nSetSpotSize 9\nx = 1 / 0");
    let typed = ":run a.sem\nReportExposure R\nReportBinning V\nReportDefocus\nReportSpotSize\n";
    lab.pipe("--lang serialem --clock virtual", typed).printed(&[
        "Record exposure and settling: 1 0",
        "View binning: 8",
        "Defocus is 0",
        "Spot size is 3",
    ]);
}

#[test]
fn the_rig_files_limits_end_a_script_even_inside_try() {
    let lab = Lab::with_microscope(
        "[serialem]\nlimits = { tilt_deg = [-60, 60], least_counts = 20, image_shift_um = 3 }",
    );
    for (line, message) in [
        ("TiltTo 61", "outside -60 to 60"),
        ("SetBeamBlank 1 ; Record", "0.0 counts"),
        ("SetImageShift 3 1", "3.16 µm"),
    ] {
        let script = format!(
            "OnStopCallFunc F ; Record ; Try ; {line} ; Catch ; Echo caught ; EndTry ; Function F ; Echo tidied ; EndFunction"
        );
        lab.sem(&script).fails(message).printed(&["tidied"]);
    }
}

#[test]
fn a_relative_image_shift_past_the_limit_is_left_out() {
    let lab = Lab::with_microscope("[serialem]\nlimits.image_shift_um = 3");
    let script = "Loop 2 ; ImageShiftByMicrons 2 0 ; Echo $repVal1 ; EndLoop ; ReportImageShift ; Echo $repVal1";
    assert_eq!(lab.numbers(script), [0.0, 1.0, 2.0]);
}

#[test]
fn a_montage_that_is_cut_short_does_not_spoil_the_next() {
    let lab = Lab::with_microscope("[serialem]\nlimits.image_shift_um = 0.3");
    let script = "OnStopCallFunc F ; SetImageShift 0.1 0 ; OpenNewMontage 3 1 m.mrc ; SetMontageParams 0 ; M \
        ; Function F ; SuppressReports ; ReportImageShift x ; SetImageShift 0 0 ; M ; ReportFileZsize n z ; Echo $x $n $z ; EndFunction";
    lab.sem(script).fails("too large").printed(&["0.1 5 2"]);
}

#[test]
fn long_operations_keep_to_their_interval() {
    let script = "Loop 3 ; LongOperation Refill 1 ; ReportClock ; Echo $repVal1 ; Delay 40 min ; EndLoop ; Delay 445 min ; AreDewarsFilling ; Echo $repVal1";
    assert_eq!(Lab::new().numbers(script), [600.0, 3000.0, 6000.0, 1.0]);
}

#[test]
fn a_plain_camera_aligns_by_moving_the_stage() {
    let script = "MoveStageTo 0 0 100 ; Record ; MoveStage 61 -35 ; Record ; AlignTo B ; ReportStageXYZ x y ; SetBinning R 2 ; Record ; ImageProperties A w h b e nm ; Echo $x $y $w $nm";
    assert_near(&gantry("").numbers(script), &[0.0, 0.0, 320.0, 4000.0], 0.5);
}

#[test]
fn a_plain_camera_focuses_by_height_if_the_rig_file_allows_it() {
    let script = "AutoFocus ; ReportStageXYZ ; Echo $repVal3";
    gantry("").sem(script).fails("focus_range_um");
    assert_near(
        &gantry("[stage]\nlimits.z = [-1, 1]\n[serialem]\nfocus_range_um = 400").numbers(script),
        &[100.0],
        10.0,
    );
}

#[test]
fn without_a_microscope_its_commands_are_errors() {
    for line in [
        "SetMag 5000",
        "ReportDefocus",
        "SetBeamBlank 1",
        "ImageShiftByMicrons 1 0",
        "SetLowDoseMode 1",
        "LongOperation Da 0",
    ] {
        gantry("").sem(line).fails("needs a microscope's optics");
    }
    let lab = Lab::new();
    lab.write("rig.toml", "[stage]\ndriver = \"grbl\"\nport = \"/no/such/port\"")
        .write("a.sem", "SetMag 5000");
    lab.rigsh("run a.sem --dry-run").fails("needs a microscope's optics");
}

#[cfg(unix)]
mod on_a_terminal {
    use super::super::Lab;
    use crate::lab::shipped;
    use crate::screen::Screen;
    use rustix::process::Signal;

    const SLOW_CLEANUP: &str = "OnStopCallFunc F\nEcho begun\nDelay 99 min\nFunction F\nEcho tidying\nDelay 99 min\nEcho tidied\nEndFunction";

    #[test]
    fn the_grid_example_goes_back_after_ctrl_c() {
        let lab = Lab::with_microscope("");
        let mut screen = Screen::start(
            &lab,
            &format!("run {}", shipped("scripts/serialem/grid.sem").display()),
            &[],
        );
        screen
            .shows("Saved the picture at -3.75 -3.75")
            .press("\x03")
            .shows("Back at 0 0 and 50000 times");
        screen.exits(130);
        assert_eq!(lab.stops().last(), Some(&[0.0; 4]));
        lab.rigsh("replay last --verify").succeeds();
    }

    #[test]
    fn a_second_ctrl_c_ends_the_cleanup_and_a_signal_skips_it() {
        let lab = Lab::new();
        lab.write("a.sem", SLOW_CLEANUP);
        let mut screen = Screen::start(&lab, "run a.sem", &[]);
        screen.shows("begun").press("\x03").shows("tidying").press("\x03");
        screen.exits(130);

        let mut screen = Screen::start(&lab, "run a.sem", &[]);
        screen.shows("begun").signal(Signal::TERM);
        screen.exits(130);
        assert!(!screen.text().contains("tidying"));
    }

    #[test]
    fn a_function_key_starts_a_script_and_one_ctrl_c_lets_it_clean_up() {
        let lab = Lab::new();
        lab.write("a.sem", SLOW_CLEANUP.replace("tidying\nDelay 99 min", "tidying\nDelay 1 sec"))
            .write("rig.toml", "[keys]\nF5 = \"a.sem\"");
        let screen = Screen::console(&lab, "--lang serialem");
        screen.press("\x1b[15~").shows("a.sem:3").press("\x03").shows("a.sem cleaned up");
    }
}
