use super::Lab;
use crate::lab::shipped;

/// The line and the code of each finding.
#[track_caller]
fn findings(script: &str) -> Vec<(u64, String)> {
    let lab = Lab::new();
    let ran = lab.write("a.sem", script.replace(" ; ", "\n")).rigsh("check a.sem --format json");
    let read = |line| {
        let found: serde_json::Value = serde_json::from_str(line).expect("it is JSON");
        (
            found["line"].as_u64().expect("a line"),
            found["code"].as_str().expect("a code").to_owned(),
        )
    };
    ran.out.lines().map(read).collect()
}

#[test]
fn each_fault_is_found_on_its_line() {
    for (script, line, code) in [
        ("Echo a ; MoveStaeg 1 2", 2, "unknown-command"),
        ("If 1 == 2 ; MoveStage 1 ; Endif", 2, "arguments"),
        ("Echo a ; SetFrameAliParams", 2, "arguments"),
        ("CtfFind A -1 -3", 1, "unsupported"),
        ("SetUserSetting NoSuchThing 1", 1, "unsupported"),
        ("PythonScript ; import os ; EndPythonScript", 1, "unsupported"),
        ("Loop 2 ; If 1 == 1 ; EndLoop", 2, "structure"),
        ("Try ; Echo a", 1, "structure"),
        ("Break", 1, "structure"),
        ("If 1 == 1 ; Else If 2 == 2 ; Endif", 2, "syntax"),
        ("x = (1 + 2", 1, "syntax"),
        ("Require teleport", 1, "require"),
        ("CallFunction Nowhere", 1, "not-found"),
        ("Function F ; EndFunction ; Echo late", 3, "unreachable"),
        ("Echo $x ; x = 1", 1, "unset"),
        ("Loop 2 ; y = $y + 1 ; EndLoop", 2, "unset"),
        ("CallFunction F ; x = 1 ; Function F ; Echo $x ; EndFunction", 4, "unset"),
        ("step = 1 ; x = $steps * 2", 2, "shorter-name"),
        (
            "xy = 1 ; CallFunction F 5 ; Function F 1 0 x ; Echo $xy ; EndFunction",
            4,
            "shorter-name",
        ),
        ("TiltTo 1 + 2 0 0 0 5", 1, "ignored"),
        ("Delay 100", 1, "delay-unit"),
        ("Delay 5 minutes", 1, "delay-unit"),
        ("repVal1 = 5", 1, "hides-report"),
        ("x = 1 ; If $x = 1 ; Endif", 2, "will-fail"),
        ("x = 2 * SIN 30", 1, "will-fail"),
        ("OpenNewFile a.mrc # the stack", 1, "comment"),
        ("Try ; Exit ; Catch ; EndTry", 2, "exit-in-try"),
    ] {
        assert_eq!(findings(script), [(line, code.to_owned())], "{script}");
    }
}

#[test]
fn sound_scripts_draw_no_warning() {
    for script in [
        "Loop 3 i ; If $i > 1 ; Echo $last ; Endif ; last = $i ; EndLoop",
        "IsVariableDefined n ; If $repVal1 == 1 ; Echo $n ; Endif",
        "ReportStageXYZ x y ; ReportNavItem ; OpenNewFile $navLabel_$x.mrc ; Echo $y",
        "Loop 2 i ; v$i = 1 ; EndLoop ; Echo $v1",
        "OnStopCallFunc F ; home = 1 ; Function F ; Echo $home ; EndFunction",
        "Delay 5 ; Delay 100 msec",
    ] {
        assert_eq!(findings(script), [], "{script}");
    }
    for name in ["grid", "drift", "each_hole"] {
        let file = shipped(&format!("scripts/serialem/{name}.sem"));
        Lab::new().rigsh(&format!("check --strict {}", file.display())).succeeds();
    }
}

#[test]
fn a_script_is_known_by_its_content() {
    let lab = Lab::new();
    lab.write("a.txt", "# count\r\nn = 2\r\nLoop $n i\r\n  Echo $i\r\nEndLoop\r\n");
    lab.rigsh("run a.txt --no-record").prints(&["1", "2"]);
}
