//! Damaged scripts and files. Each is refused with a reason or works, and none causes a panic.
//!
//! `PROPTEST_CASES=1000000 cargo test --release fuzz` keeps these going for minutes.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use rigsh_hw::RigTime;
use rigsh_hw::io::{Levels, Ports};

use super::tests::seeded;
use super::variables::VariableSampler;
use super::{SessionSource, Snapshot, export, from_ecu_log, verify};
use crate::format::{Effect, Fault, Lang, Project, Reply, RigFacts, Script, ScriptOrigin, Source};
use crate::rig;
use crate::vm::Vm;

const ODD: &[&str] = &[
    "",
    " ",
    "\n",
    "\t",
    "(",
    ")",
    "{",
    "}",
    "[",
    "]",
    "'",
    "\"",
    "“",
    "’",
    "`",
    "$",
    "%",
    "@",
    "#",
    ";",
    ":",
    ",",
    "=",
    "~",
    "-",
    "--",
    ".",
    "*",
    "/",
    "\\",
    "é",
    "İ",
    "🔬",
    "0",
    "-1",
    "0.5",
    "1e308",
    "1e-320",
    "2147483648",
    "99999999999999999999",
    "NaN",
    "inf",
];

/// One of `samples`, in which parts have been replaced by odd text or by parts of others.
fn damaged(samples: Vec<String>) -> impl Strategy<Value = String> {
    let part = |text: &str, at: Index, length: usize| {
        let start = text.floor_char_boundary(at.index(text.len() + 1));
        start..text.floor_char_boundary(start + length)
    };
    let samples = select(samples);
    let piece = prop_oneof![
        4 => select(ODD).prop_map(str::to_owned),
        2 => (samples.clone(), any::<Index>(), 1..20_usize).prop_map(move |(text, at, length)| text[part(&text, at, length)].into()),
        1 => samples.clone().prop_map(|text| format!("\n{text}\n")),
    ];
    let times = prop_oneof![20 => Just(1), 1 => Just(300)];
    let edits = prop::collection::vec((any::<Index>(), 0..4_usize, piece, times), 0..4);
    (samples, edits).prop_map(move |(mut text, edits)| {
        for (at, length, piece, times) in edits {
            let times = if piece.len() < 30 { times } else { 1 };
            text.replace_range(part(&text, at, length), &piece.repeat(times));
        }
        text
    })
}

fn script(lang: Lang, shipped: &[&str]) -> impl Strategy<Value = String> + use<> {
    let commands = lang.language().commands();
    let examples = commands.iter().filter_map(|command| command.example);
    damaged(examples.chain(shipped.repeat(5)).map(str::to_owned).collect())
}

/// All that it does in its first statements, on a rig that refuses every request.
fn behaviour(lang: Lang, text: &str, uses_fast_path: bool) -> String {
    let (language, rig) = (lang.language(), RigFacts::default());
    let mut workspace = language.new_workspace();
    let compiled = language.compile(
        &Script::new(Source::new("a", text), ScriptOrigin::File, None),
        &rig,
        &mut workspace,
    );
    let said: String =
        compiled.diagnostics.iter().take(5).map(|found| found.render(false)).collect();
    let Some(mut program) = compiled.program else {
        assert!(!said.is_empty(), "it was refused without a reason");
        return said;
    };
    if compiled.diagnostics.iter().any(|found| found.code == crate::diagnostic::UNSUPPORTED) {
        return said;
    }
    if !uses_fast_path {
        Arc::get_mut(&mut program).unwrap().fast_path = None;
    }
    let (mut vm, mut effects) = (Vm::new(rig), Vec::new());
    vm.add_workspace(workspace);
    vm.start(0, program, false);
    for turn in 0..20 {
        let end = vm.steps() + 20;
        while vm.is_busy() && vm.steps() < end {
            vm.run(end - vm.steps());
        }
        for (step, effect) in vm.take_effects() {
            if let Effect::Request { task, .. } = effect {
                vm.reply(task, Reply::Failed(Fault::refused("no")).into());
            }
            effects.push((step, effect));
        }
        vm.set_levels(Levels { inputs: Ports(turn), ..vm.world().levels });
        vm.set_time(vm.next_deadline().unwrap_or(RigTime::ZERO));
    }
    format!("{effects:?} {:?}", VariableSampler::default().changes(&vm))
}

fn try_script(lang: Lang, text: &str) {
    let language = lang.language();
    _ = (
        language.recognises(text),
        language.is_complete(text),
        language.contents(&Source::new("a", text)),
    );
    assert!(language.classify(text).iter().all(|(range, _)| text.get(range.clone()).is_some()));
    assert!(
        text.lines()
            .take(5)
            .all(|line| line.is_char_boundary(language.completion_at(line).word_start))
    );
    let usual = behaviour(lang, text, true);
    if lang == Lang::SerialEm {
        assert_eq!(usual, behaviour(lang, text, false));
    }
}

fn try_session(bytes: Vec<u8>) {
    let source = SessionSource::in_memory("a", bytes);
    let Ok(recording) = source.open() else { return };
    let (header, records): (_, Vec<_>) =
        (recording.header.clone(), recording.map_while(Result::ok).collect());
    let mut snapshot = Snapshot::new(header.clone());
    records.iter().for_each(|record| drop(snapshot.apply(record)));
    assert_eq!(snapshot.seq, records.last().map_or(0, |record| record.seq));
    _ = verify(&header, records.iter().cloned().map(Ok));
    export::table::write(header, records.into_iter(), &mut Vec::new()).unwrap();
}

fn try_settings(text: &str) {
    let source = Source::new("a", text);
    let errors = [
        rig::file::parse(source.clone(), true).err(),
        rig::scripted_inputs::parse(&source, false).err(),
    ];
    assert!(errors.iter().flatten().all(|error| error.render(false).starts_with("error")));
    if let Some(log) = from_ecu_log(&source) {
        assert!(log.open().unwrap().all(|record| record.is_ok()));
    }
    let (gscript, project) =
        (Lang::GScript.language(), Project { config: Some(source), ..Project::default() });
    gscript.open_project(&project, &mut gscript.new_workspace());
}

macro_rules! shipped {
    ($($path:literal),*) => { [$(include_str!(concat!("../../scripts/", $path))),*] };
}

const SESSION: &[u8] = include_bytes!("../../tests/sessions/format-1.mcap");

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn gscript(text in script(Lang::GScript, &shipped!("gscript/tour.gscript"))) {
        try_script(Lang::GScript, &text);
    }

    #[test]
    fn statescript(text in script(Lang::StateScript, &shipped!("statescript/alternation.sc", "statescript/pulse_trains.sc"))) {
        try_script(Lang::StateScript, &text);
    }

    #[test]
    fn serialem(text in script(Lang::SerialEm, &shipped!("serialem/drift.sem", "serialem/grid.sem"))) {
        try_script(Lang::SerialEm, &text);
    }

    #[test]
    fn itoolbox(text in script(Lang::IToolBox, &shipped!("itoolbox/tidy.itb", "showcase/measure.itb"))) {
        try_script(Lang::IToolBox, &text);
    }

    #[test]
    fn wmcommand(text in script(Lang::WmCommand, &shipped!("wmcommand/scan.wm", "wmcommand/alternation.wm"))) {
        try_script(Lang::WmCommand, &text);
    }

    #[test]
    fn settings(text in damaged([
        &shipped!("wmcommand/rig.toml", "statescript/alternation_pokes.csv", "gscript/Config/flex_config.txt")[..],
        &[&include_str!("../rig/template.toml").replace("\n# ", "\n"), "# log\n100 1 0\n250 poke\n90 n = 3\n300 0 4"],
    ].concat().into_iter().map(str::to_owned).collect())) {
        try_settings(&text);
    }

    /// A digit for a digit leaves it readable, and so reaches more than the reader.
    #[test]
    fn session(edits in prop::collection::vec((any::<Index>(), any::<u8>()), 1..4)) {
        let mut bytes = SESSION.to_vec();
        for (at, byte) in edits {
            let at = at.index(bytes.len());
            match bytes[at..].iter_mut().find(|old| old.is_ascii_digit()).filter(|_| byte < 200) {
                Some(digit) => *digit = b'0' + byte % 10,
                None => bytes[at] = byte,
            }
        }
        try_session(bytes);
    }
}
