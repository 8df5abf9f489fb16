//! iToolBox's script language, for working on images.
//!
//! Text goes through [`blocks`], [`syntax`] and [`lower`]. The operators themselves are in
//! `imaging::raster`, and run in the engine; [`desk`] is the script's side of that.

mod blocks;
mod commands;
mod desk;
mod editing;
mod format;
mod functions;
mod lower;
mod operand;
mod run;
mod state;
mod syntax;

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Compiled, Language};
use crate::diagnostic::Problem;
use crate::format::{BatchItem, RigFacts, Script};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Flow, Workspace};
use lower::Lowering;
use state::{State, System};
use syntax::{Form, Statement};

pub struct IToolBox;

impl Language for IToolBox {
    fn recognises(&self, text: &str) -> bool {
        let blocks = blocks::of_script(text);
        let is_ours = |block| match syntax::statement(block) {
            Ok(Statement::Evaluate(value)) => {
                matches!(&value.form, Form::Call(name, _) if functions::find(name).is_some())
            }
            statement => statement.is_ok(),
        };
        let verdicts: Vec<bool> =
            blocks.iter().filter(|block| !block.is_comment()).map(is_ours).collect();
        verdicts.iter().filter(|&&ours| ours).count() * 3 > verdicts.len() * 2
    }

    fn new_workspace(&self) -> Workspace {
        let mut workspace = Workspace::new(State::default());
        System::reset(&mut workspace);
        let parameters = (0..=lower::MOST_PARAMETERS).map(|_| workspace.unnamed()).collect();
        workspace.state::<State>().parameters = parameters;
        workspace
    }

    fn compile(&self, script: &Script, _: &RigFacts, workspace: &mut Workspace) -> Compiled {
        let (launch, text) = (&script.launch, &script.source.text);
        let mut known: BTreeSet<String> =
            workspace.variables().map(|(name, _)| name.to_owned()).collect();
        // At the prompt, nobody can tell which formula a later line will ask for.
        lower::prepare_formulas(text, script.is_typed(), workspace);
        let mut lowering = Lowering::new(script.source.clone(), workspace, script.is_typed());
        lowering.direct.is_allowed = true;
        let batch: Arc<[BatchItem]> = launch.mode.batch_items().into();
        lowering.builtin(move |context| {
            run::begin(context, &batch);
            Ok(Flow::Next)
        });
        debug_assert_eq!(lowering.program.next_address(), run::NEXT_PICTURE);
        lowering.builtin(run::next_picture);
        match launch.mode.command().cloned() {
            Some(host_command) => {
                lowering.builtin(move |context| run::run_host_command(context, &host_command))
            }
            None => lowering.blocks(&blocks::of_script(text)),
        }
        let conclude = lowering.program.add_builtin(run::conclude);
        lowering.push(conclude);
        let program = lowering.finish();
        lowering.compile_functions();

        let Lowering { mut problems, reads, assigned, .. } = lowering;
        let can_run = !problems.iter().any(Problem::is_error);
        known.extend(assigned.into_iter().chain(System::names().into_iter().map(str::to_owned)));
        let targets = LazyCell::new(|| AssignmentTargets::of(text));
        for (name, place) in reads.into_iter().filter(|_| can_run && !script.is_typed()) {
            // A function that is only put together as the script runs may set it.
            if known.insert(name.clone()) && !targets.has(&name) {
                let commands = commands::all().map(|command| command.name());
                let hint = did_you_mean(&name, known.iter().map(String::as_str).chain(commands));
                problems.push(
                    Problem::warning("unset", place, format!("nothing sets {}", quoted(&name)))
                        .help(hint),
                );
            }
        }
        Compiled::new(can_run.then_some(program), problems, script, "iToolBox".into())
    }
}

/// What stands before each `=` and `~` of a script, also within quotes. Each is in lower case and
/// reversed, so that those that end alike sort together.
struct AssignmentTargets(BTreeSet<String>);

impl AssignmentTargets {
    fn of(text: &str) -> Self {
        let text = text.to_lowercase();
        Self(text.rsplit(['=', '~']).skip(1).map(|before| before.chars().rev().collect()).collect())
    }

    /// Whether any ends with `name`.
    fn has(&self, name: &str) -> bool {
        let reversed: String = name.chars().rev().collect();
        self.0.range(reversed.clone()..).next().is_some_and(|target| target.starts_with(&reversed))
    }
}
