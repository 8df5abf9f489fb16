//! Runs a script on each picture of a batch: loads it before, and shows and writes it after.

use std::sync::Arc;

use super::document;
use super::state::{State, SystemVariables};
use super::value::text;
use crate::format::{
    BatchItem, DocumentAction, Effect, Fault, FaultKind, HostCommand, ScriptPath, camera_key,
};
use crate::text::path::file_name;
use crate::text::{count, quoted};
use crate::vm::{Address, Context, Flow, Recovery, Value};

/// The address of the instruction that [`next_picture`] is.
pub const NEXT_PICTURE: Address = 1;

/// The progress of one run of a script through its batch.
#[derive(Clone, Default)]
pub struct BatchProgress {
    /// Counts the runs in this workspace.
    pub number: u64,
    batch: Arc<[BatchItem]>,
    begun: usize,
    failures: usize,
    /// How many statements the task had begun when the script started on this picture.
    first_step: u64,
}

fn progress<'a>(context: &'a mut Context) -> &'a mut BatchProgress {
    &mut context.workspace.state::<State>().run
}

fn path_as_given(file: &str) -> ScriptPath {
    ScriptPath { base: String::new(), written: file.into() }
}

pub fn begin(context: &mut Context, batch: &Arc<[BatchItem]>) {
    let state = context.workspace.state::<State>();
    state.run = BatchProgress {
        number: state.run.number + 1,
        batch: batch.clone(),
        ..BatchProgress::default()
    };
    state.document.has_undo_entry = false;
    context.set_recovery(Recovery::Handler(handle_fault));
}

/// Loads the next picture, and resets all state, so that it gets the script as if it were alone.
pub fn next_picture(context: &mut Context) -> Result<Flow, Fault> {
    let (steps, progress) = (context.steps(), progress(context));
    let (batch_item, done, total) =
        (progress.batch.get(progress.begun).cloned(), progress.begun, progress.batch.len());
    (progress.begun, progress.first_step) = (done + 1, steps);
    if done > 0 {
        context.clear_variables();
        SystemVariables::reset(context.workspace);
        let state = context.workspace.state::<State>();
        (state.number_stack, state.text_stack, state.shapes, state.declared, state.random) =
            Default::default();
        let count = state.parameters[0];
        context.workspace.set(count, Value::Unset);
        document::clear(context);
    }
    context.workspace.state::<State>().saved_temporaries.clear();
    let now = context.wall_clock();
    for (name, format) in [("m_date", "%Y%m%d"), ("m_time", "%H%M%S")] {
        SystemVariables::set(context.workspace, name, text(now.format(format).to_string()));
    }
    apply_step_limit(context)?;
    let Some(input) = batch_item.and_then(|batch_item| batch_item.input) else {
        return Ok(Flow::Next);
    };
    if total > 1 {
        context.emit(Effect::Progress {
            done: done as u32,
            total: total as u32,
            label: file_name(&input).into(),
        });
    }
    document::perform(
        context,
        DocumentAction::Load { path: path_as_given(&input), as_origin: false, again: true },
    )
}

/// Sets the task's step limit from `m_maxops`.
pub fn apply_step_limit(context: &mut Context) -> Result<(), Fault> {
    let most = SystemVariables::whole(context.workspace, "m_maxops", 1..=i64::MAX / 2)? as u64;
    let fault = Fault::new(
        FaultKind::Limit,
        format!("the script has run {most} blocks, which is m_maxops"),
    )
    .help("look for a loop that never ends, or raise m_maxops".to_owned());
    let first_step = progress(context).first_step;
    context.limit_steps(first_step + most, fault);
    Ok(())
}

/// Carries out a `:` command of the console.
pub fn run_host_command(context: &mut Context, host_command: &HostCommand) -> Result<Flow, Fault> {
    let action = match host_command.clone() {
        HostCommand::Open(file) => {
            DocumentAction::Load { path: path_as_given(&file), as_origin: false, again: true }
        }
        HostCommand::Grab(camera) => {
            let mut cameras = context.rig.microscopy.cameras.clone();
            cameras.extend(cameras.is_empty().then(|| "gantryhead".into()));
            let camera = camera.unwrap_or(cameras[0].clone());
            if cameras.iter().all(|other| camera_key(other) != camera_key(&camera)) {
                let fault = Fault::refused(format!("there is no camera {}", quoted(&camera)));
                return Err(fault.help(format!("the rig has {}", cameras.join(", "))));
            }
            DocumentAction::Grab { camera }
        }
        HostCommand::ImportBuffer(name) => DocumentAction::ImportBuffer { name },
        HostCommand::Unset(_) | HostCommand::Test => {
            return Err(Fault::refused("that is for wmCommand"));
        }
        HostCommand::Undo => return document::undo(context).map(|()| Flow::Next),
        HostCommand::Write { file, overwrites } => {
            let write = DocumentAction::Write { path: path_as_given(&file), overwrites };
            return document::perform_then(context, write, move |context| {
                context.emit(Effect::Note { text: format!("wrote {file}") });
                Ok(Flow::Next)
            });
        }
    };
    document::perform(context, action)
}

/// Writes the picture, once the script has reached its end without an error.
pub fn finish_picture(context: &mut Context) -> Result<Flow, Fault> {
    let progress = progress(context);
    match progress.batch.get(progress.begun - 1).cloned() {
        Some(BatchItem { output: Some(file), overwrites, .. }) => document::perform_then(
            context,
            DocumentAction::Write { path: path_as_given(&file), overwrites },
            advance,
        ),
        _ => advance(context),
    }
}

/// Shows the picture, and goes on to the next one or ends the task.
fn advance(context: &mut Context) -> Result<Flow, Fault> {
    document::show_then(context, |context| {
        let BatchProgress { begun, failures, ref batch, .. } = *progress(context);
        let total = batch.len();
        if begun < total {
            context.jump(NEXT_PICTURE);
            return Ok(Flow::Next);
        }
        if total > 1 {
            context.emit(Effect::Progress {
                done: total as u32,
                total: total as u32,
                label: String::new(),
            });
            context.emit(Effect::Note {
                text: format!("{} done, and {failures} failed", count(total - failures, "image")),
            });
        }
        Ok(if failures > 0 { Flow::Abort } else { Flow::End })
    })
}

/// Reports a fault. The picture is not written, but the rest of the batch is still done.
fn handle_fault(context: &mut Context, mut fault: Fault) -> Flow {
    let explains = SystemVariables::get(context.workspace, "debug")
        .quad()
        .is_none_or(|debug| debug.x() != 0.0);
    let BatchProgress { begun, failures, batch, .. } = progress(context);
    if let Some(input) = batch
        .get(*begun - 1)
        .and_then(|batch_item| batch_item.input.as_ref())
        .filter(|_| batch.len() > 1)
    {
        fault.message = format!("{}: {}", file_name(input), fault.message);
    }
    let is_stuck =
        std::mem::replace(failures, *failures + 1) >= *begun || fault.kind == FaultKind::Unanswered;
    fault.help.take_if(|_| !explains);
    context.fail(fault);
    context.unwind(0);

    match is_stuck || document::cache(context).info.is_none() && progress(context).batch.len() <= 1
    {
        true => Flow::Abort,
        false => advance(context).unwrap_or(Flow::Abort),
    }
}
