//! Every kind of text file gives the same result, however it was saved and wherever it lies.

use crate::lab::{Lab, Ran};

const STATESCRIPT: &str =
    "% 5 µl\nint n = -3\ncallback portin[1] up\nn = n + 1\ndisp('café')\ndisp(n)\nend;\n";
const POKED: &str = "1000 café\n1000 n = -2\n1000 1 0\n";

/// A file, its text, the arguments with `{}` for its path, and a part of what they print.
const FILES: [(&str, &str, &str, &str); 10] = [
    (
        "a.gscript",
        "# 5 µm\nCOPY $a {1.5,-2,3}\nPRINT \"café %.1f\" $a.y\n",
        "run {}",
        "café -2.0\n",
    ),
    ("a.sc", STATESCRIPT, "run {} --inputs in.csv", POKED),
    (
        "a.sem",
        "ParseQuotedStrings 1\nn = 3 - 5\nt = 'ab'\nEcho café\nEcho $n$t\n",
        "run {}",
        "café\n-2ab\n",
    ),
    ("a.itb", "# 5 µm\nn=3-5\nt~\"café\"+n\n", "run {} --dump-vars -", "café-2"),
    ("a.wm", "-- 5 µm\n%n=-2\n$t='café'.upper()+%n\nECHO $t\n", "run {}", "CAFÉ-2\n"),
    (
        "Config/flex_config.txt",
        "# µm\nat: {1, -2, 3}\nname: \"café\"\nn: -4\n",
        "run keys.gscript --project {folder}",
        "-2.0 -4\n",
    ),
    (
        "rig.toml",
        "# µm\n[stage]\ndriver = \"sim\"\nlimits = { x = [-5, 9], y = [0, 9], z = [0, 9] }\n",
        "run left.gscript --rig {}",
        "-4.0\n",
    ),
    (
        "in.csv",
        "Pokes in the café\n\nTime (ms); Port; LEVEL\n1000,0; 1; 1\n",
        "run a.sc --inputs {}",
        POKED,
    ),
    ("answers.txt", "-2.5\n3\n", "run ask.gscript --answers {}", "-2.5 3\n"),
    ("a.stateScriptLog", "# café\n1000 1 0\n", "run a.sc --inputs {}", POKED),
];

fn curly(text: &str) -> String {
    let mut is_open = false;
    let bend = |c| {
        is_open ^= c == '"' || c == '\'';
        match (c, is_open) {
            ('"', true) => '“',
            ('"', false) => '”',
            ('\'', true) => '‘',
            ('\'', false) => '’',
            _ => c,
        }
    };
    text.chars().map(bend).collect()
}

fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let pasted = curly(text).replace(' ', "\u{a0}");
    vec![
        ("plain", text.into()),
        ("UTF-16", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("a mark and CRLF", marked.into()),
        ("no last newline", text.trim_end().into()),
        ("tabs", text.replace("café %", "café\u{a0}%").replace(' ', "\t").into()),
        ("pasted, in Windows-1252", encoding_rs::WINDOWS_1252.encode(&pasted).0.into()),
        ("minus signs", text.replace("--", "~~").replace('-', "−").replace("~~", "--").into()),
    ]
}

#[test]
fn each_file_in_each_form() {
    let lab = Lab::new();
    lab.write("a.sc", STATESCRIPT)
        .write("in.csv", "time_ms,port,level\n1000,1,1")
        .write("keys.gscript", "FLEXREAD $a at\nFLEXREAD $b n\nPRINT \"%.1f %d\" $a.y $b")
        .write("left.gscript", "MOVETO {-4,0,0}\nGETPOS $p\nPRINT %.1f $p.x")
        .write("ask.gscript", "GETFLOATPOPUP $a A?\nGETINTPOPUP $b B?\nPRINT \"%.1f %d\" $a $b");
    const FOLDER: &str = "mes données";
    for (file, text, arguments, expected) in FILES {
        for (form, bytes) in forms(text) {
            let path = format!("{FOLDER}/{file}");
            let words = arguments
                .split(' ')
                .map(|word| word.replace("{}", &path).replace("{folder}", FOLDER));
            let mut command = lab.write(&path, bytes).command("");
            let ran = Ran::from(
                command.args(words).args(["--clock", "virtual", "--no-record"]).output().unwrap(),
            );
            assert!(ran.out.contains(expected), "{file} as {form}: {}{}", ran.out, ran.err);
        }
    }
}

#[test]
fn what_would_be_misread_is_refused() {
    let lab = Lab::new();
    lab.write("Config/flex_config.txt", "invert_rotation: Yes");
    for (file, text, message) in [
        ("a.sem", "MoveStageTo 10,5 20", "`10,5` would be read as 10"),
        ("a.sem", "MoveStageTo 1\u{202f}500 200", "`1␣500` would be read as 1"),
        ("a.sem", "CallFunction F 1e–3\nFunction F 1 0 x\nEndFunction", "would be read as 1"),
        ("a.sem", "Loop 1,000\nEndLoop", "would be read as 1"),
        ("a.sem", "x = 2 × 3", "`×` starts with none of"),
        ("a.wm", "IW 5 12,5 1", "a comma gives the remainder"),
        ("a.gscript", "ROTATE 10 50", "write True or False"),
    ] {
        let ran = lab.write(file, text).rigsh(&format!("run {file} --clock virtual --project ."));
        assert!(ran.says(message).err.contains("error["), "{text}");
    }
    lab.write("a.wm", "IW 5 (12,5) 1").rigsh("run a.wm").succeeds();
}

#[test]
fn a_log_that_was_lined_up_keeps_its_edges() {
    let lab = Lab::new();
    lab.write("a.sc", STATESCRIPT).write("a.log", "900 0 0\n1000  1   0");
    assert_eq!(lab.rigsh("run a.sc --inputs a.log --clock virtual").succeeds().out, POKED);
}
