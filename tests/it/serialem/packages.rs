use super::Lab;

const PACKAGE: &str = "MaxMacros\t60\nMacro\t0\nScriptName Main one\nCall Helper\nCallFunction My Funcs::Say 1\n\
    CallFunction 3::Say 2\nCallFunction Say 3\nCallScript 2\nEndMacro\nMacro\t1\nMacroName Helper\nEcho helped\nEndMacro\n\
    Macro\t2\nScriptName My Funcs\nFunction Say 1 0 n\nEcho $n\nEndFunction\nFunction Unused\nCtfFind A 1 2\nEndFunction\nEndMacro\n\
    Macro\t3\n#!Python\n#ScriptName Snake\nimport os\nEndMacro\nMacro\t4\nCall Snake\nEndMacro\n\
    Macro\t5\nEcho again\nDoScript 2\nEcho no\nEndMacro\n";

fn with_package() -> Lab {
    let lab = Lab::new();
    lab.write("all.txt", PACKAGE);
    lab
}

#[test]
fn scripts_of_a_package_call_each_other_by_name_and_number() {
    let lab = with_package();
    lab.run_file("all.txt --script 1").prints(&["helped", "1", "2", "3", "helped"]);
    lab.run_file("all.txt --script Helper").prints(&["helped"]);
    lab.run_file("all.txt --script 6").prints(&["again", "helped"]);
    lab.run_file("all.txt")
        .is_refused("choose one with --script: script 1, Main one; script 2, Helper");
    lab.run_file("all.txt --script Helpre").is_refused("did you mean Helper?");
    lab.pipe("--no-record", ":run all.txt --script Main one")
        .prints(&["helped", "1", "2", "3", "helped"]);
}

#[test]
fn python_is_refused_by_name() {
    let lab = with_package();
    lab.run_file("all.txt --script Snake").is_refused("script 4, Snake is in Python");
    lab.run_file("all.txt --script 5").is_refused("script 4, Snake is in Python");
}

#[test]
fn check_takes_every_script_of_a_package() {
    let ran = with_package().rigsh("check all.txt");
    ran.succeeds()
        .says("all.txt: ok (SerialEM, script 1, Main one)")
        .says("1 warning (SerialEM, script 3, My Funcs)")
        .says("all.txt:20:1");
}

#[test]
fn a_settings_file_holds_its_scripts_or_names_their_package() {
    let lab = with_package();
    lab.write(
        "old.txt",
        "SerialEMSettings\nMacroLimitRuns\t0\nMacro\t0\nEcho inside\nEndMacro\nTiltIncrement 1\n",
    );
    lab.run_file("old.txt").prints(&["inside"]);
    lab.write(
        "new.txt",
        "SerialEMSettings\nScriptPackagePath\tC:\\ProgramData\\SerialEM\\ALL.txt\n",
    );
    lab.run_file("new.txt --script 2").prints(&["helped"]);
    lab.write("bare.txt", "SerialEMSettings\nTiltIncrement 1\n")
        .run_file("bare.txt")
        .is_refused("holds no script");
}

#[test]
fn stray_package_lines_do_no_harm() {
    let lab = Lab::new();
    lab.sem("Macro 7 ; Echo a ; EndMacro").prints(&["a"]);
    lab.sem("Echo b ; Call Next ; EndMacro ; Macro\t3 ; MacroName Next ; Echo c")
        .prints(&["b", "c"]);
}

#[test]
fn calls_look_in_the_library_and_then_beside_the_script() {
    let lab = Lab::new();
    lab.write("tools.txt", "ScriptName Tools\nFunction Where\nEcho beside\nx = 1 / 0\nEndFunction")
        .write("notes.txt", "private");
    lab.write("lib/other.txt", "ScriptName Tools\nFunction Where\nEcho library\nEndFunction");
    lab.sem_with("--library lib", "CallFunction Tools::Where").prints(&["library"]);
    lab.sem("Echo ; CallFunction Where")
        .fails("tools.txt:4")
        .says("called from test.sem:2")
        .printed(&["", "beside"]);
    let library = &lab.records("/events")[1].1["script"]["company"]["library"][0];
    assert_eq!(
        library.as_array().map(Vec::len),
        Some(1),
        "only what is needed goes into the session"
    );

    lab.sem_with("--library lib", "Call Tols")
        .is_refused("no script `Tols` was found in test.sem, the folder lib, the folder .");
    lab.write("copy.txt", "Function Where\nEcho other\nEndFunction")
        .sem("CallFunction Where")
        .is_refused("both in copy.txt and in tools.txt");
    lab.sem("CallFunction copy::Where").prints(&["other"]);
}

#[test]
fn what_is_called_is_checked_before_anything_runs() {
    let lab = Lab::new();
    lab.write("late.txt", "ScriptName Late\nEcho a\nEcho b\nRecrod")
        .sem("Echo started ; Call Late")
        .is_refused("late.txt:4")
        .says("did you mean Record?");
}

#[test]
fn repeat_ends_at_the_limit_on_runs() {
    Lab::with_microscope("[serialem]\nlimits.runs = 2").sem("Echo pass ; Repeat").prints(&[
        "pass",
        "pass",
        "Script stopped because the limit on its runs was reached",
    ]);
}
