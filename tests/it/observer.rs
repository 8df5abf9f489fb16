//! Labs' Python observers. These tests need `python3`.

use crate::lab::{Lab, Ran, shipped};
use crate::screen::{CTRL_C, Screen};

const TASK: &str = "int well\nfunction 1\ndisp(well)\nend\ncallback portin[1] up\ndisp('UP 1 \"); 1/0 #')\nend\nupdates off;";

fn observe(lab: &Lab, observer: &str) -> Ran {
    lab.write("task.sc", TASK)
        .write("in.csv", "time_ms,port,level\n10,1,1\n20,1,0\n30,1,1")
        .write("lab code/watch.py", observer);
    let mut command = lab.command("run task.sc --clock virtual --inputs in.csv --observer");
    command.arg("lab code/watch.py").output().expect("rigsh starts").into()
}

#[test]
fn it_gets_each_line_as_data_and_its_commands_replay_without_python() {
    let lab = Lab::new();
    lab.write("lab code/helper.py", "STEP = 3");
    let observer = "import helper\ncount = 0\ndef callback(line):\n    global count\n    print('saw', line)\n    if 'UP' in line:\n        count += helper.STEP\n\
                    \x20       print(f'SCQTMESSAGE: well = {count}\\n')\n        print('SCQTMESSAGE: trigger(1);;')\n";
    observe(&lab, observer)
        .prints(&["10 UP 1 \"); 1/0 #", "10 well = 3", "30 UP 1 \"); 1/0 #", "30 well = 6"])
        .says("watch.py: saw ~~~")
        .says("watch.py: saw 10 UP 1 \"); 1/0 #");
    Ran::from(lab.command("replay last --verify").env("PATH", "").output().unwrap()).succeeds();
    assert!(
        lab.rigsh("export last --format statescriptlog")
            .out
            .contains("#updates off;\n#<watch.py>\n#import helper\n")
    );
}

#[test]
fn an_exception_or_a_bad_command_costs_only_that_line() {
    let observer = "def callback(line):\n    if line.startswith('10'):\n        print('SCQTMESSAGE: nope = 1;')\n        1/0\n    if line.startswith('30 UP'):\n        print('SCQTMESSAGE: trigger(1);')\n";
    let ran = observe(&Lab::new(), observer);
    assert!(
        ran.fails("ZeroDivisionError")
            .says("`nope` has not been declared")
            .out
            .ends_with("30 well = 0\n")
    );
}

#[test]
fn the_task_does_not_go_on_without_its_observer() {
    observe(&Lab::new(), "import not_installed")
        .fails("No module named 'not_installed'")
        .says("the observer watch.py has ended")
        .printed(&[]);
    observe(&Lab::new(), "x = 1").fails("has no function callback");
    let ran =
        observe(&Lab::new(), "def callback(line):\n    if 'UP' in line:\n        raise SystemExit");
    assert_eq!(ran.fails("has ended").out.lines().count(), 1);
}

#[test]
fn one_that_is_stuck_in_starting_says_so_and_can_be_stopped() {
    let lab = Lab::new();
    lab.write("task.sc", TASK).write("o.py", "import time\ntime.sleep(600)");
    let mut screen = Screen::start(&lab, "run task.sc --clock virtual --observer o.py", &[]);
    screen.shows("o.py: still starting").press(CTRL_C);
    screen.exits(130);
}

#[test]
fn it_is_refused_where_it_cannot_work() {
    let lab = Lab::new();
    lab.write("a.gscript", "PASS").write("a.sc", ";").write("o.py", "");
    lab.rigsh("run a.gscript --observer o.py").is_refused("needs a StateScript");
    lab.rigsh("run a.sc --observer o.py --dry-run").is_refused("cannot be used with");
    Ran::from(
        lab.command("run a.sc --observer o.py").env("RIGSH_PYTHON", "no-python").output().unwrap(),
    )
    .is_refused("cannot start no-python");
}

#[test]
fn the_example_task_gives_ever_shorter_rewards() {
    let lab = Lab::new();
    let [task, pokes, observer] = ["alternation.sc", "alternation_pokes.csv", "shorten_reward.py"]
        .map(|name| shipped("scripts/statescript").join(name));
    Ran::from(lab.command("check --strict").arg(&task).output().unwrap()).succeeds();
    let mut command = lab.command("run --clock virtual");
    Ran::from(
        command
            .arg(task)
            .arg("--inputs")
            .arg(pokes)
            .arg("--observer")
            .arg(observer)
            .output()
            .unwrap(),
    )
    .prints(&[
        "0 0 4",
        "1000 rewards = 1",
        "1000 1 9",
        "1300 1 8",
        "1400 0 8",
        "2500 same well again",
        "2500 1 8",
        "2700 0 8",
        "4000 rewards = 2",
        "4000 2 6",
        "4250 2 4",
        "4600 0 4",
    ]);
}

#[test]
fn a_command_with_an_open_block_does_not_swallow_the_next() {
    let observer = "def callback(line):\n    if line.startswith('10 UP'):\n        print('SCQTMESSAGE: if well == 3 do;')\n        print('SCQTMESSAGE: trigger(1); % why')\n";
    assert!(observe(&Lab::new(), observer).fails("`end`").out.contains("10 well = 0\n"));
}

#[test]
fn ctrl_c_silences_it_and_drops_what_it_had_half_sent() {
    let lab = Lab::new();
    let observer = "def callback(line):\n    if line.endswith('half'):\n        print('SCQTMESSAGE: portout[7] = 1')\n        print('sent a part')\n\
                    \x20   if line.endswith('rest'):\n        print('SCQTMESSAGE: portout[2] = 1;')\n";
    lab.write("o.py", observer);
    let screen = Screen::start(&lab, "--lang statescript --observer o.py", &[]);
    screen.shows("statescript>").enter("disp('half');").shows("sent a part");
    screen.press(CTRL_C).shows("stopped by the operator");
    screen.enter("disp('rest');").shows("out ·●······");
}
