//! iToolBox's script language, for working on images.
//!
//! Text goes through [`lexer`], [`parser`], [`lower`] and [`lint`]. The image operators are in
//! `imaging::raster`, and run in the engine; [`document`] is the script's side of that.

mod ast;
mod batch;
mod commands;
mod document;
mod editing;
mod format;
mod lexer;
mod lint;
mod lower;
mod operand;
mod parser;
mod state;
mod value;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Compiled, Language};
use crate::diagnostic::Problem;
use crate::format::{BatchItem, RigFacts, Script};
use crate::vm::{Flow, Workspace};
use ast::{Form, Statement};
use commands::functions;
use lower::Lowering;
use state::{State, SystemVariables};

/// The iToolBox front end.
pub struct IToolBox;

impl Language for IToolBox {
    fn recognises(&self, text: &str) -> bool {
        let blocks = lexer::split_script(text);
        let is_ours = |block| match parser::statement(block) {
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
        SystemVariables::reset(&mut workspace);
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
        let items: Arc<[BatchItem]> = launch.mode.batch_items().into();
        lowering.code.builtin(move |context| {
            batch::begin(context, &items);
            Ok(Flow::Next)
        });
        debug_assert_eq!(lowering.code.next_address(), batch::NEXT_PICTURE);
        lowering.code.builtin(batch::next_picture);
        match launch.mode.command().cloned() {
            Some(host_command) => lowering
                .code
                .builtin(move |context| batch::run_host_command(context, &host_command)),
            None => lowering.blocks(&lexer::split_script(text)),
        }
        lowering.code.builtin(batch::finish_picture);
        let program = lowering.finish();
        lowering.compile_functions();

        let Lowering { mut problems, reads, assigned, .. } = lowering;
        let can_run = !problems.iter().any(Problem::is_error);
        known.extend(
            assigned.into_iter().chain(SystemVariables::names().into_iter().map(str::to_owned)),
        );
        if can_run && !script.is_typed() {
            problems.extend(lint::unset_variables(text, reads, known));
        }
        Compiled::new(can_run.then_some(program), problems, script, "iToolBox".into())
    }
}
