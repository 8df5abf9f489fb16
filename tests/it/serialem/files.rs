use super::{Lab, sem};

/// The width, height, sections and mode, at the offsets that MRC2014 gives.
pub fn mrc_header(lab: &Lab, name: &str) -> [i32; 4] {
    let bytes = std::fs::read(lab.path(name)).expect("the stack exists");
    let header = [0, 4, 8, 12]
        .map(|at| i32::from_le_bytes(bytes[at..at + 4].try_into().expect("four bytes")));
    assert_eq!(&bytes[208..212], b"MAP ");
    assert_eq!(bytes.len() as i32, 1024 + 2 * header[0] * header[1] * header[2]);
    header
}

#[test]
fn text_files_are_written_and_read() {
    let lab = Lab::new();
    let write = "OpenTextFile f W 0 my list.txt ; WriteLineToFile f 1 2.50 # c ; WriteLineToFile f ; WriteLineToFile f x ; CloseTextFile f";
    lab.sem(write).succeeds();
    assert_eq!(lab.read("my list.txt"), "1 2.50 # c\n\nx\n");
    lab.sem(write).fails("exists already");
    let read = "ReadTextFile a my list.txt ; Read2DTextFile m my list.txt ; ReadStringsFromFile s my list.txt ; Echo $a/$#m $m[1][2]/$s[1] \
        ; OpenTextFile f R 0 my list.txt ; Loop 3 ; ReadLineToArray f w ; Echo $repVal1 $#w ; EndLoop ; OpenTextFile g T 0 none ; Echo $repVal1";
    lab.sem(read).prints(&["1  2.50  x/2 2.50/1 2.50 # c", "1 2", "1 1", "0 1", "0"]);
    lab.sem("OpenTextFile f A 0 none").fails("no file");
}

#[test]
fn windows_paths_go_under_the_folder_for_drives() {
    let lab = Lab::new();
    let script = "MakeDirectory x:\\Data\\day 1 ; SetDirectory X:\\data\\day 1 ; OpenTextFile f O 0 ..\\..\\..\\..\\a.txt ; OpenTextFile g O 0 \\\\nas\\..\\..\\b.txt";
    lab.sem(script).fails("add `drives = ");
    lab.rigsh("run test.sem --dry-run").succeeds();
    lab.write("rig.toml", "[serialem]\ndrives = \"win\"")
        .write("win/keep", "")
        .sem(script)
        .succeeds();
    assert!(lab.path("win/X/Data/day 1").is_dir() && lab.path("win/b.txt").is_file());
}

#[test]
fn the_log_is_saved_under_a_free_name() {
    let lab = Lab::new();
    lab.write("night.log", "old")
        .sem("Echo a ; SaveLog 0 night.txt ; Echo b ; SaveLogOpenNew day ; Echo c")
        .succeeds();
    assert_eq!(
        ["night.log", "night-1.log", "day.log"].map(|name| lab.read(name)),
        ["old", "a\nb\n", "c\n"]
    );
}

#[cfg(unix)]
#[test]
fn values_stay_text_in_the_shell() {
    let lab = Lab::new();
    let script = "t @= a; touch hacked `touch hacked` * ; f = sub\\out.txt ; RunInShell mkdir sub && echo $t '$t' > $f ; RunInShell exit 3 ; Echo $repVal1";
    lab.sem(script).fails("--allow-shell");
    lab.sem_with("--allow-shell", script).prints(&["3"]);
    assert_eq!(
        lab.read("sub/out.txt"),
        "a; touch hacked `touch hacked` * a; touch hacked `touch hacked` *\n"
    );
    assert!(!lab.path("hacked").exists());
}

#[test]
fn a_stack_comes_back_as_it_was_saved() {
    let lab = Lab::with_microscope("");
    let save = "OpenNewFile a.mrc ; Record ; Save ; TiltTo 12 ; Record ; S ; AddToAutodoc Grid 3 b ; ReportMeanCounts ; Echo $repVal1";
    let mean = lab.numbers(save)[0];
    assert_eq!(mrc_header(&lab, "a.mrc"), [256, 256, 2, 6]);
    let mdoc = lab.read("a.mrc.mdoc");
    assert!(
        mdoc.starts_with("PixelSpacing = 12\nImageFile = a.mrc\nImageSize = 256 256\n"),
        "{mdoc}"
    );
    let second = mdoc.split("[ZValue = 1]").nth(1).expect("two sections");
    assert!(second.contains("TiltAngle = 12\n") && second.ends_with("Grid = 3 b\n"), "{second}");

    let read = "OpenOldFile a.mrc ; ReadFile 1 A ; ReportMeanCounts ; Echo $repVal1 ; ImageProperties A w h bin time nm set ; Echo $w $time $nm $set ; Save";
    assert_eq!(lab.numbers(read), [mean, 256.0, 1.0, 1.2, -1.0]);
    assert_eq!(mrc_header(&lab, "a.mrc")[2], 3);
    lab.sem("ReadOtherFile 3 A a.mrc").fails("a.mrc");
    lab.sem("OpenNewFile a.mrc").fails("exists already");
    lab.sem("Record ; SaveToOtherFile A MRC NONE a.mrc").fails("exists already");
    lab.sem("AllowFileOverwrite 1 ; OpenNewFile a.mrc ; View ; Save").succeeds();
    assert_eq!(mrc_header(&lab, "a.mrc"), [128, 128, 1, 6]);
    assert_eq!(lab.read("a.mrc.mdoc").matches("ZValue").count(), 1);
}

#[test]
fn single_pictures_keep_their_counts_unless_they_are_jpeg() {
    let lab = Lab::with_microscope("");
    let script = "Record ; SaveToOtherFile A TIF ZIP a.tif ; SaveToOtherFile A JPG NONE a.jpg ; ReadOtherFile 0 P a.tif ; SubtractImages A P \
        ; ReportMeanCounts A 2 ; Echo $repVal3 $repVal4";
    assert_eq!(lab.numbers(script), [0.0, 0.0]);
    assert_eq!(std::fs::read(lab.path("a.jpg")).unwrap()[..3], [0xff, 0xd8, 0xff]);
    lab.write("bad.mrc", "junk").sem("ReadOtherFile 0 A bad.mrc").fails("bad.mrc");
}

#[test]
fn saving_with_no_file_open_asks_for_one() {
    sem("Record ; Save").fails("No file is open");
    let lab = Lab::with_microscope("");
    lab.write("answers", "mine.mrc")
        .sem_with("--answers answers", "Record ; Save ; Save")
        .succeeds();
    assert_eq!(mrc_header(&lab, "mine.mrc")[2], 2);
}

#[test]
fn a_dry_run_reads_back_what_it_did_not_write() {
    let lab = Lab::with_microscope("");
    lab.write("a.sem", "SuppressReports\nOpenNewFile d/a.mrc\nRecord\nSave\nReadFile 0 P\nImageProperties P\nEcho $repVal1\nRemoveFile a.sem");
    lab.rigsh("run a.sem --dry-run").prints(&["256"]).says("a.mrc.mdoc");
    assert!(!lab.path("d").exists() && lab.path("a.sem").exists());
}

#[test]
fn frames_are_saved_and_summed() {
    let lab = Lab::with_microscope("");
    let script = "SetDoseFracParams R 1 1 ; SetFrameTime R 0.25 ; Record ; ReportMeanCounts ; whole = $repVal1 ; ReportLastFrameFile file \
        ; OpenOldFile $file ; ReportFileZsize ; Echo $repVal1 ; EarlyReturnNextShot 1 ; Record ; ReportMeanCounts ; EchoEval $whole / $repVal1";
    super::assert_near(&lab.numbers(script), &[4.0, 4.0], 0.02);
}
