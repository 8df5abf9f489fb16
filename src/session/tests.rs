//! Properties of the machine that replay depends on, over generated scripts.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use rigsh_hw::RigTime;

use super::*;
use crate::format::{Effect, Event, Lang, Project, Reply, Request, RigFacts, ScriptJob};

pub(super) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn started(scripts: &[String]) -> Machine {
    let mut machine = Machine::new(RigFacts::default());
    for (workspace, text) in scripts.iter().enumerate() {
        machine.apply(
            RigTime::ZERO,
            &Event::Open { lang: Lang::GScript, project: Project::default() },
        );
        machine.apply(RigTime::ZERO, &Event::Run(ScriptJob::typed(workspace, text, None).into()));
    }
    machine
}

/// Runs to the step `end` in slices of `slice`, with replies and ticks whenever it is idle.
fn run(machine: &mut Machine, end: u64, slice: u64) -> Vec<(u64, Effect)> {
    let (mut effects, mut served) = (Vec::new(), 0);
    while (machine.vm.has_tasks() || machine.vm.next_deadline().is_some())
        && machine.vm.steps() < end
    {
        machine.vm.run(slice.min(end - machine.vm.steps()));
        effects.extend(machine.vm.take_effects());
        if !machine.vm.is_busy() {
            let now = machine.vm.next_deadline().unwrap_or(RigTime::ZERO);
            machine.apply(now, &Event::Tick);
            for (_, effect) in &effects[served..] {
                if let Effect::Request { task, request } = effect {
                    let reply = if *request == Request::ReadPose {
                        Reply::Pose(Default::default())
                    } else {
                        Reply::Done
                    };
                    machine.apply(now, &Event::Reply { task: *task, reply: reply.into() });
                }
            }
            served = effects.len();
            effects.extend(machine.vm.take_effects());
        }
    }
    effects
}

fn looping_script() -> impl Strategy<Value = String> {
    let statements = &[
        "INC $n",
        "ADD $v $v {1,2,3}",
        "PRINT %d $n",
        "WAIT 3",
        "GETPOS $v",
        "CALL @f $n -> [1]",
        "COPY $n $unset",
        "GOTOIF @top `$n%2`",
        "COPY $k 700\n@spin DEC $k\nGOTOIF @spin $k",
        "SETERRORMODE setvar",
    ];
    prop::collection::vec(prop::sample::select(statements), 1..8).prop_map(|body| {
        format!(
            "COPY $n 0\nCOPY $v 0\n@top {}\nGOTO @top\n@f(n) INC $n\nRETURN $n",
            body.join("\n")
        )
    })
}

/// A command with words that are right, nearly right, or nonsense.
fn odd_line() -> impl Strategy<Value = String> {
    let names: Vec<_> =
        Lang::GScript.language().commands().iter().map(|command| command.name).collect();
    let words = &[
        "$a",
        "$a.y",
        "[0]",
        "0",
        "-1",
        "1e308",
        "{1,2,3}",
        "{0,0,0,0}",
        "{1e308,0,1e308}",
        "@l",
        "->",
        "&k",
        "\"\"",
        "cw",
        "%r",
    ];
    let word = prop_oneof![6 => prop::sample::select(words).prop_map(str::to_owned), 1 => r#"[-$&@`{}\[\],.:%#"\\aé“ 1/x]{0,8}"#];
    (prop::sample::select(names), prop::collection::vec(word, 0..8))
        .prop_map(|(name, words)| format!("{name} {}", words.join(" ")))
}

fn odd_statescript() -> impl Strategy<Value = String> {
    let pieces = &[
        "do",
        "do in a",
        "if a < 3 do",
        "else do",
        "else if a do in 1",
        "while a < 9 do every b",
        "then do",
        "end",
        "end",
        ";",
        "\n",
        "\n",
        "a = a + 1",
        "b = random(a) / b",
        "portout[a] = flip",
        "function 1",
        "callback portin[1] up",
        "trigger(1)",
        "disp('é'')",
        "(",
        "-",
        "'",
        "%",
        "clear queue",
    ];
    prop::collection::vec(prop::sample::select(pieces), 0..12)
        .prop_map(|pieces| format!("int a\nint b\n{}", pieces.join(" ")))
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn how_running_is_sliced_makes_no_difference(scripts in prop::collection::vec(looping_script(), 1..4), slice in 1..1500_u64) {
        let mut whole = started(&scripts);
        let mut sliced = whole.clone();
        prop_assert_eq!(run(&mut whole, 4000, u64::MAX), run(&mut sliced, 4000, slice));
        let variables = |machine: &Machine| VariableSampler::default().changes(&machine.vm);
        prop_assert_eq!(variables(&whole), variables(&sliced));
    }

    #[test]
    fn any_statescript_is_rejected_with_an_error_or_runs_alike_however_it_is_sliced(texts in prop::collection::vec(odd_statescript(), 30)) {
        for text in texts {
            prop_assert!(Lang::StateScript.language().classify(&text).iter().all(|(range, _)| text.get(range.clone()).is_some()));
            let mut machine = Machine::new(RigFacts::default());
            machine.apply(RigTime::ZERO, &Event::Open { lang: Lang::StateScript, project: Project::default() });
            machine.apply(RigTime::ZERO, &Event::Run(ScriptJob::typed(0, &text, None).into()));
            let effects = machine.vm.take_effects();
            let has_error = effects.iter().any(|(_, effect)| matches!(effect, Effect::Diagnostic(found) if found.render(false).starts_with("error")));
            prop_assert_eq!(has_error, !machine.vm.has_tasks());
            prop_assert_eq!(run(&mut machine.clone(), 100, 1), run(&mut machine, 100, 100));
        }
    }

    #[test]
    fn any_line_is_rejected_with_a_reason_or_started(lines in prop::collection::vec(odd_line(), 20)) {
        for line in lines {
            let language = Lang::GScript.language();
            prop_assert!(line.is_char_boundary(language.completion_at(&line).word_start));
            prop_assert!(language.classify(&line).iter().all(|(range, _)| line.get(range.clone()).is_some()));

            let mut machine = started(&[format!("COPY $a {{1,2,3}}\n@l {line}")]);
            let effects = [machine.vm.take_effects(), run(&mut machine, 50, 50)].concat();
            let explains = |(_, effect): &(u64, Effect)| match effect {
                Effect::Diagnostic(diagnostic) => diagnostic.render(false).starts_with("error"),
                other => matches!(other, Effect::Started { .. }),
            };
            prop_assert!(effects.iter().filter(|effect| explains(effect)).count() > 0);
        }
    }
}
