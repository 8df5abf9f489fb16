use super::{Lab, assert_near};
use crate::lab::shipped;

fn with_holes() -> Lab {
    let lab = Lab::with_microscope("drift_nm_s = 0");
    let holes =
        std::fs::read_to_string(shipped("scripts/serialem/holes.nav")).expect("it is shipped");
    lab.write("holes.nav", holes + "FutureKey = 1 2\n\n[MontParam = 0]\nxNframes = 3\n");
    lab
}

#[test]
fn a_script_is_run_afresh_at_each_marked_item() {
    let lab = with_holes();
    let script = "SuppressReports ; IsVariableDefined navLabel old ; ReportNavItem ; ReportGroupStatus place id size marked ; ReportStageXYZ x \
        ; Echo $old $navAcqIndex $navLabel $x $place $id $size $marked";
    lab.sem_with("--each-item holes.nav", script).prints(&[
        "0 1 1 0 1 11 3 2",
        "0 2 2 2.5 2 11 3 1",
        "0 3 4 85 1 12 1 1",
    ]);
    let example = shipped("scripts/serialem/each_hole.sem");
    lab.run_file(&format!("{} --each-item holes.nav", example.display())).succeeds();
    assert_eq!(lab.read("holes.mrc.mdoc").matches("NavigatorLabel = ").count(), 3);
}

#[test]
fn an_error_ends_the_acquisition_unless_it_is_unattended() {
    let lab = with_holes();
    let script = "SuppressReports ; ReportNavItem ; x = 1 / ($navIndex - 2) ; ReportNumNavAcquire ; Echo $navLabel $repVal1";
    lab.sem_with("--each-item holes.nav", script).fails("division by zero").printed(&["1 3"]);
    lab.sem_with("--each-item holes.nav", &format!("NoMessageBoxOnError ; {script}"))
        .exits(1)
        .printed(&["1 3", "4 2"]);
    lab.sem_with(
        "--each-item holes.nav",
        "SuppressReports ; ReportNavItem ; Echo $navLabel ; SkipAcquiringGroup",
    )
    .prints(&["1", "4"]);
    lab.write("far.nav", lab.read("holes.nav").replace("2.5 0 0", "1e9 0 0"));
    let unattended = "NoMessageBoxOnError ; SuppressReports ; ReportNavItem ; Echo $navLabel";
    lab.sem_with("--each-item far.nav", unattended).fails("beyond its limits").printed(&["1", "4"]);
    lab.write("none.nav", "AdocVersion = 2.00")
        .sem_with("--each-item none.nav", "Echo no")
        .fails("no item")
        .printed(&[]);
}

#[test]
fn changes_are_saved_with_all_that_we_do_not_understand() {
    let lab = with_holes();
    let before = lab.read("holes.nav").replace('\n', "\r\n");
    lab.write("holes.nav", &before);
    lab.sem_with("--navigator holes.nav", "UpdateItemZ")
        .succeeds()
        .says("changes that are in no file");
    let script = "s @= two\\n[Item = 9] ; ChangeItemNote 1 $s ; ChangeItemLabel -1 last ; ShiftItemsByMicrons 1 -0.5 ; MoveStage 0 0 4 ; UpdateGroupZ ; SaveNavigator";
    lab.sem_with("--navigator holes.nav", script).succeeds();
    let after = lab.read("holes.nav");
    for part in [
        "Note = two [Item = 9]\n",
        "StageXYZ = 3.5 -0.5 4\n",
        "[Item = last]",
        "StageXYZ = 86 -0.5 0\n",
        "PtsX = 86\n",
        "FutureKey = 1 2\n",
        "[MontParam = 0]\nxNframes = 3\n",
    ] {
        assert!(after.contains(part), "{part} is missing from {after}");
    }
    assert_eq!(lab.read("holes.nav~"), before);
    assert_eq!(
        lab.numbers(
            "ReadNavFile holes.nav ; MergeNavFile holes.nav~ ; ReportNumTableItems ; Echo $repVal1"
        ),
        [4.0]
    );
}

#[test]
fn a_bad_file_or_a_closed_table_is_named() {
    let lab = with_holes();
    lab.sem("ReportNavItem").fails("the Navigator is not open");
    lab.sem("OpenNavigator holes.nav").fails("exists already");
    lab.sem("ReadNavFile holes.nav ; MoveToNavItem 5").fails("no item 5");
    lab.write("a.nav", "<?xml").sem("ReadNavFile a.nav").fails("XML");
    lab.write("a.nav", "[Item = 7]\nStageXYZ = 1,5 2 3")
        .sem("ReadNavFile a.nav")
        .fails("item `7` has no StageXYZ");
}

#[test]
fn realigning_finds_a_point_again_although_its_coordinates_are_off() {
    // Shifting the items makes the table wrong by a known amount.
    let script = "OpenNavigator ; SetMag 5000 ; OpenNewMontage 2 2 map.mrc ; Montage ; NewMap ; AddStagePosAsNavPoint 0.9 -0.6 0 ; ShiftItemsByMicrons 0.3 0.2 \
        ; SetMag 50000 ; RealignToOtherItem 2 1 ; ResetImageShift ; ReportStageXYZ x y ; ReportMag ; Echo $x $y $repVal1";
    assert_near(&with_holes().numbers(script), &[0.9, -0.6, 50000.0], 0.02);
}
