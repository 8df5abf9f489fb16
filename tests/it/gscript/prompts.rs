//! The pop-ups, answered unattended.

use crate::lab::{Lab, run};

const QUESTIONS: &str = "CHOICEPOPUP $go \"Ready?\" Start Wait\nALERT Careful\nGETINTPOPUP $n\nGETFLOATPOPUP $f Gap?\n\
                         GETVECPOPUP $v\nJOYSTICK\nPRINT \"%d %d %g %gv\" $go $n $f $v.y";

#[test]
fn yes_and_no_answer_every_kind() {
    Lab::new().run_with("--answers yes", QUESTIONS).prints(&["1 1 1 0v"]);
    Lab::new().run_with("--answers no", QUESTIONS).prints(&["0 1 1 0v"]);
}

#[test]
fn a_file_has_an_answer_on_each_line() {
    let lab = Lab::new();
    lab.write("answers.txt", "wait\r\nok\r\n\r\n12\r\n0.25\r\n{1,2,3}\r\ndone");
    lab.run_with("--answers answers.txt", QUESTIONS).prints(&["0 12 0.25 2v"]);
}

#[test]
fn a_wrong_or_missing_answer_names_its_cause() {
    let lab = Lab::new();
    lab.write("a.txt", "y\nok\n2.5")
        .run_with("--answers a.txt", QUESTIONS)
        .fails("`2.5` on line 3 of a.txt")
        .says("a whole number");
    lab.write("a.txt", "y")
        .run_with("--answers a.txt", QUESTIONS)
        .fails("a.txt has no more answers");
}

#[test]
fn with_nobody_there_a_prompt_is_an_error_that_no_mode_hides() {
    run("COPY $p {1,2,3}\nSETERRORMODE setvar\nCHOICEPOPUP $a \"At {$p:%v}?\"\nPRINT on")
        .fails("nobody is there to answer \"At {1.000000,2.000000,3.000000}?\"")
        .says("--answers")
        .printed(&[]);
}
