//! `flex_config.txt`, the commands that work on it, and vacuum channels.

use crate::lab::{Lab, run};

#[test]
fn a_config_is_read_as_labs_write_it() {
    let lab = Lab::with_config(
        "# heading\r\nint:3\r\n  float : 4e-9  # per second\r\nvec: { 1, 2.5 ,3 }\t\r\nrot: {0,0,0,1}\r\n\
         on: True\r\noff: false\r\ncamera.a.FOV-x: 1.4\r\npath: C:\\lab\\a b.png\r\nserial: \"0123 # 4\"\r\nhex: 0x10AB\r\n\
         quoted: \"12\"\r\nempty: {}\r\njust words\r\nint: 4",
    );
    lab.run("DUMPSTATE")
        .prints(&[
            "camera.a.FOV-x: 1.4",
            "float: 4e-9",
            "hex: 0x10AB",
            "int: 4",
            "off: False",
            "on: True",
            r"path: C:\lab\a b.png",
            "quoted: \"12\"",
            "rot: {0,0,0,1}",
            "serial: \"0123 # 4\"",
            "vec: {1,2.5,3}",
        ])
        .says("flex_config.txt:13:1")
        .says("flex_config.txt:14:1");
}

#[test]
fn flexread_and_flexwrite_move_values_in_and_out() {
    Lab::with_config("part.2.size: {4,5,6}\non: True\nname: glass")
        .run("COPY $n 2\nFLEXREAD $s part.{$n}.size\nFLEXREAD $on on\nFLEXWRITE part.2.size $s.y\nFLEXWRITE made \"two words\"\n\
              PRINT %d $on\nDUMPSTATE part\nDUMPSTATE ma\nFLEXREAD $x name")
        .printed(&["1", "part.2.size: 5.0", "made: two words"])
        .fails("`name` holds the text `glass`, not a number");
}

#[test]
fn a_missing_key_is_an_error_unless_there_is_a_default() {
    Lab::with_config("gap: 2")
        .run("FLEXREAD $a gap 9\nFLEXREAD $b other 9\nPRINT %d%d $a $b\nFLEXREAD $c gapp")
        .printed(&["29"])
        .fails("did you mean gap?");
    run("FLEXREAD $c gap").fails("--project");
}

#[test]
fn an_ampersand_reads_and_writes_wherever_a_value_can_stand() {
    Lab::with_config("spot_1: {1,2,3}\nchannel: head\nvacuum.head: 0")
        .run("COPY $i 1\nADD &spot_2 \"&spot_{$i}\" {1,1,1}\nINC &spot_2\nPRINT %v &spot_2\nSETVAC &channel 1\nGETVAC head $on\nPRINT %b $on")
        .prints(&["{3.000000,3.000000,4.000000}", "True"]);
}

#[test]
fn loadconfig_loads_by_prefix_from_the_default_file_or_another() {
    let lab = Lab::with_config("a.x: 1\nb.x: 2");
    lab.write("Config/More.txt", "a.y: 3\nc.y: 4");
    lab.run(
        "FLEXWRITE a.x 9\nFLEXWRITE b.x 9\nLOADCONFIG a\nLOADCONFIG c config\\more.txt\nDUMPSTATE\n\
             LOADCONFIG\nLOADCONFIG \"\" C:\\rig\\Config\\More.txt\nDUMPSTATE",
    )
    .prints(&["a.x: 1", "b.x: 9", "c.y: 4", "a.x: 1", "a.y: 3", "b.x: 2", "c.y: 4"]);
    lab.run("LOADCONFIG \"\" gone.txt").fails("gone.txt: no such file");
}

#[test]
fn what_a_script_logs_or_saves_another_can_load() {
    let lab = Lab::with_config("part.rot: {0,0,0.6,0.8}\npart.id: \"007\"\nother: 1");
    lab.run("SETLOG out.txt\nPRINT \"note: for people\"\nXPRINT \"found: %v\" {1,2,3}\nSAVESTATE part saved.txt").succeeds();
    assert_eq!(lab.read("Logs/saved.txt"), "part.id: \"007\"\npart.rot: {0,0,0.6,0.8}\n");
    let ran = lab.run("LOADCONFIG \"\" Logs\\out.txt\nDUMPSTATE found");
    assert_eq!(ran.prints(&["found: {1,2,3}"]).err, "");
}

#[test]
fn the_project_is_the_nearest_above_the_script_unless_one_is_named() {
    let lab = Lab::with_config("site: outer");
    lab.write("inner/Config/flex_config.txt", "site: inner")
        .write("inner/Scripts/deep/a.gscript", "DUMPSTATE");
    lab.write("old/Config/North/flex_config.txt", "site: north")
        .write("old/Scripts/North/a.gscript", "DUMPSTATE");
    lab.rigsh("run inner/Scripts/deep/a.gscript").prints(&["site: inner"]);
    lab.rigsh("run inner/Scripts/deep/a.gscript --project .").prints(&["site: outer"]);
    lab.rigsh("run old/Scripts/North/a.gscript").prints(&["site: north"]);
    lab.rigsh("run old/Scripts/North/a.gscript --project nowhere")
        .is_refused("nowhere is not a folder");
}

const VACUUM: &str = "vacuum.head: 0\nvacuum.grip: 0\nvacuum.chuck_1_top: 4\nvacuum.chuck_2_top: 31\nvacuum.chuck_2: 5\nvacuum.bad: 99";

#[test]
fn setvac_drives_the_output_after_the_port_and_getvac_reads_it() {
    let lab = Lab::with_config(VACUUM);
    lab.run("SETVAC head 0.7\nGETVAC grip $a\nSETVAC grip 0.2\nGETVAC head $b\nPRINT %d%d $a $b\nSETVAC ch*_*top 1").prints(&["10"]);
    let masks: Vec<_> =
        lab.records("/ports").into_iter().map(|(_, levels)| levels["outputs"].clone()).collect();
    assert_eq!(masks, [1_u32, 0, 1 << 4 | 1 << 31]);
}

#[test]
fn a_channel_must_exist_and_have_a_port() {
    let lab = Lab::with_config(VACUUM);
    lab.run("SETVAC haed 1").fails("did you mean head?");
    lab.run("SETVAC x* 1").fails("there is no vacuum channel `x*`");
    lab.run("SETVAC bad 1").fails("the ports are 0 to 31");
    lab.run("GETVAC chuck* $a").fails("matches several");
}

#[test]
fn flexwrite_reads_words_as_a_config_does() {
    run("FLEXWRITE on true\nFLEXREAD $on on\nPRINT %b $on").prints(&["True"]);
    run("FLEXWRITE spot {1,2}").is_refused("neither a vector nor a rotation");
}

#[test]
fn a_wildcard_reaches_only_vacuum_channels() {
    let lab = Lab::with_config("vacuum.head: 0");
    lab.write("rig.toml", "[io]\noutputs.9.name = \"laser\"").run("SETVAC * 1").succeeds();
    assert_eq!(lab.records("/ports").pop().unwrap().1["outputs"], 1);
}
