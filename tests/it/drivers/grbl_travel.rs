//! Moves and the rig's limits against the travel that a Grbl reports.

use super::Emulated;
use super::grbl_mock::{Mock, lab_with};
use crate::lab::{Lab, Ran, shipped};

const POSITIVE_LIMITS: &str =
    "limits = { x = [0, 700], y = [0, 100], z = [0, 100] }\naxes.z.sign = -1";
const WIDE_LIMITS: &str = "limits = { x = [-999, 999], y = [-999, 999], z = [-999, 999] }";

fn run(lab: &Lab, script: &str) -> Ran {
    lab.write("a.gscript", script).rigsh("run a.gscript")
}

#[test]
fn a_move_past_a_home_switch_is_refused_with_lines_that_then_work() {
    let lines = [
        "limits = { x = [0, 198], y = [0, 100], z = [1, 49] }",
        "axes.x = { name = \"X\", sign = 1, offset = 199 }",
        "axes.y = { name = \"Y\", sign = 1, offset = 101 }",
    ];
    let lab = lab_with(POSITIVE_LIMITS);
    let received = Mock::stock().start(&lab);
    let ran = run(&lab, "HOME\nMOVETO {10,10,10}");
    ran.fails("X would reach 10.000 mm, past its home switch at 0 mm");
    ran.says(&format!("would fit it: `{}`.", lines.join("`, `")));
    assert!(received.jogs().is_empty());
    lab.rigsh("replay last --verify").succeeds();

    let lab = lab_with(&(lines.join("\n") + "\naxes.z.sign = -1"));
    let received = Mock::stock().start(&lab);
    let ran = run(&lab, "HOME\nMOVETO {10,10,10}");
    assert!(!ran.succeeds().err.contains("warning"), "{}", ran.err);
    assert_eq!(received.jogs(), ["X-189.0000 Y-91.0000 Z-10.0000"]);
}

#[test]
fn relative_moves_arcs_and_jogs_keep_to_the_travel() {
    let lab = lab_with(WIDE_LIMITS);
    let received = Mock::stock().start(&lab);
    run(&lab, "MOVEREL {0,0,-51}").fails("Z would move 51.000 mm, but its whole travel is 50 mm");
    run(&lab, "HOME\nMOVEREL {0,1.5,0}").fails("Y would reach 0.500 mm, past its home switch");
    run(&lab, "HOME\nMOVETO {-201,-1,-1}").fails("beyond the end of its travel at -200 mm");
    run(&lab, "HOME\nMOVECIR {-21,-1,-1} 10 ccw 50").fails("Y would reach 9.000 mm, past its home");
    // The last session has left it at home.
    run(&lab, "MOVEREL {5,0,0}").fails("X would reach 4.000 mm, past its home switch");
    lab.pipe("", "HOME\n:jog x 5")
        .says("cannot jog: X would reach 4.000 mm, past its home switch")
        .says("limits = { x = [-199, -1], y = [-299, -1], z = [-49, -1] }");
    assert!(received.jogs().is_empty());
}

#[test]
fn limits_that_are_too_wide_get_one_warning_and_still_allow_safe_moves() {
    let lab = lab_with(WIDE_LIMITS);
    let received = Mock::stock().start(&lab);
    let ran = run(&lab, "HOME\nHOME\nMOVETO {-200,0,-50}");
    assert_eq!(ran.succeeds().err.matches("some moves will be refused").count(), 1);
    assert_eq!(received.jogs(), ["X-200.0000 Y0.0000 Z-50.0000"]);
}

#[test]
fn each_way_of_homing_gives_its_own_travel() {
    let fluidnc = Mock::fluidnc()
        .answers("$/axes/x/max", "$/axes/x/max_travel_mm=300.000\nok")
        .answers("$/axes/x/homing/cycle", "$/axes/x/homing/cycle=2\nok")
        .answers("$/axes/x/homing/pos", "$/axes/x/homing/positive_direction=false\nok")
        .answers("$/axes/x/homing/mpos", "$/axes/x/homing/mpos_mm=5.000\nok");
    let to_origin = |mock: Mock, settings| mock.with_settings(settings).homes_to([0.0; 3]);
    let cases = [
        (
            Mock::stock().with_settings("$23=1 $27=2").homes_to([-198.0, -2.0, -2.0]),
            "-201.000 mm, past its home switch at -200 mm",
            "x = [-198, -2], y = [-298, -2], z = [-48, -2]",
        ),
        (
            to_origin(Mock::stock().answers("$I", "[OPT:VZ,15,128]\nok"), "$23=3"),
            "-201.000 mm, past its home switch at 0 mm",
            "x = [0, 200], y = [0, 300], z = [-50, 0]",
        ),
        (
            to_origin(Mock::stock(), ""),
            "-201.000 mm, beyond the end of its travel at -200 mm",
            "x = [-200, 0], y = [-300, 0], z = [-50, 0]",
        ),
        // These two have no switch on Z.
        (
            Mock::stock().homes_to([-1.0, -1.0, 0.0]),
            "-201.000 mm, beyond the end of its travel at -200 mm",
            "x = [-199, -1], y = [-299, -1], z = [-999, 999]",
        ),
        (
            to_origin(Mock::grblhal(), "$22=9 $23=1 $44=3 $45=0"),
            "-201.000 mm, past its home switch at 0 mm",
            "x = [0, 200], y = [-300, 0], z = [-999, 999]",
        ),
        (
            fluidnc.homes_to([5.0, 0.0, 0.0]),
            "-201.000 mm, past its home switch at 5 mm",
            "x = [5, 305], y = [-999, 999], z = [-999, 999]",
        ),
    ];
    for (mock, cause, limits) in cases {
        let lab = lab_with(WIDE_LIMITS);
        let received = mock.start(&lab);
        run(&lab, "HOME\nMOVETO {-201,-5,-5}").fails(cause).says(limits);
        assert!(received.jogs().is_empty());
    }
}

#[test]
fn a_controller_without_homing_or_without_settings_is_held_to_the_rigs_limits_only() {
    for (mock, script) in [
        (Mock::stock().with_settings("$22=0"), "MOVETO {600,5,5}"),
        (Mock::fluidnc(), "HOME\nMOVETO {600,5,5}"),
    ] {
        let lab = lab_with(&format!("{POSITIVE_LIMITS}\nhome_first = false"));
        let received = mock.start(&lab);
        run(&lab, script).succeeds();
        assert_eq!(received.jogs(), ["X600.0000 Y5.0000 Z-5.0000"]);
    }
}

#[test]
fn the_example_in_the_manual_reaches_its_limits_on_an_emulator_that_homes_like_stock_grbl() {
    let manual = std::fs::read_to_string(shipped("docs/motion.md")).unwrap();
    let example = manual.split("```").nth(1).unwrap().trim_start_matches("toml");
    let lab = Lab::new();
    lab.write("rig.toml", example.replace("\"/dev/ttyUSB0\"", "\"port\"\nboot_wait_ms = 0\n"));
    let _device = Emulated::start(&lab, "grbl --travel 200,200,100");
    let ran =
        run(&lab, "HOME\nGETPOS $p\nPRINT %v $p\nMOVETO {198,198,98} 1000\nMOVETO {0,0,0} 1000");
    ran.prints(&["{198.000000,198.000000,0.000000}"]);
    assert!(!ran.err.contains("warning"), "{}", ran.err);
    lab.rigsh("emulate grbl --travel 200,200").is_refused("give three lengths");
    lab.rigsh("emulate ecu --travel 200,200,100").is_refused("--travel is for grbl");
}
