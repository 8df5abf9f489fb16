//! What happens around a script: its pictures are loaded before it, and shown and written after.

use std::sync::Arc;

use super::desk::{self, desk};
use super::state::{State, System, text};
use crate::format::{
    BatchItem, DocumentAction, Effect, Fault, FaultKind, HostCommand, ScriptPath, camera_key,
};
use crate::text::path::file_name;
use crate::text::{count, quoted};
use crate::vm::{Address, Context, Flow, Recovery, Value};

/// The address of the instruction that [`next_picture`] is.
pub const NEXT_PICTURE: Address = 1;

#[derive(Clone, Default)]
pub struct Run {
    pub number: u64,
    batch: Arc<[BatchItem]>,
    begun: usize,
    failures: usize,
    /// How many statements its task had begun when the script started on this picture.
    first_step: u64,
}

fn run<'a>(context: &'a mut Context) -> &'a mut Run {
    &mut context.workspace.state::<State>().run
}

fn as_given(file: &str) -> ScriptPath {
    ScriptPath { base: String::new(), written: file.into() }
}

pub fn begin(context: &mut Context, batch: &Arc<[BatchItem]>) {
    let state = context.workspace.state::<State>();
    state.run = Run { number: state.run.number + 1, batch: batch.clone(), ..Run::default() };
    state.desk.is_touched = false;
    context.set_recovery(Recovery::Handler(handle));
}

/// Each picture of a batch gets the script as if it were the only one.
pub fn next_picture(context: &mut Context) -> Result<Flow, Fault> {
    let (steps, run) = (context.steps(), run(context));
    let (batch_item, done, total) = (run.batch.get(run.begun).cloned(), run.begun, run.batch.len());
    (run.begun, run.first_step) = (done + 1, steps);
    if done > 0 {
        context.clear_variables();
        System::reset(context.workspace);
        let state = context.workspace.state::<State>();
        (state.numbers, state.texts, state.columns, state.declared, state.random) =
            Default::default();
        let count = state.parameters[0];
        context.workspace.set(count, Value::Unset);
        desk::clear(context);
    }
    context.workspace.state::<State>().saved.clear();
    let now = context.wall_clock();
    for (name, format) in [("m_date", "%Y%m%d"), ("m_time", "%H%M%S")] {
        System::set(context.workspace, name, text(now.format(format).to_string()));
    }
    limit_blocks(context)?;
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
    desk::perform(
        context,
        DocumentAction::Load { path: as_given(&input), as_origin: false, again: true },
    )
}

pub fn limit_blocks(context: &mut Context) -> Result<(), Fault> {
    let most = System::whole(context.workspace, "m_maxops", 1..=i64::MAX / 2)? as u64;
    let fault = Fault::new(
        FaultKind::Limit,
        format!("the script has run {most} blocks, which is m_maxops"),
    )
    .help("look for a loop that never ends, or raise m_maxops".to_owned());
    let first_step = run(context).first_step;
    context.limit_steps(first_step + most, fault);
    Ok(())
}

/// For a `:` command of the console.
pub fn run_host_command(context: &mut Context, host_command: &HostCommand) -> Result<Flow, Fault> {
    let action = match host_command.clone() {
        HostCommand::Open(file) => {
            DocumentAction::Load { path: as_given(&file), as_origin: false, again: true }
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
        HostCommand::Adopt(name) => DocumentAction::Adopt { name },
        HostCommand::Unset(_) | HostCommand::Test => {
            return Err(Fault::refused("that is for wmCommand"));
        }
        HostCommand::Undo => return desk::undo(context).map(|()| Flow::Next),
        HostCommand::Write { file, overwrites } => {
            let write = DocumentAction::Write { path: as_given(&file), overwrites };
            return desk::perform_then(context, write, move |context| {
                context.emit(Effect::Note { text: format!("wrote {file}") });
                Ok(Flow::Next)
            });
        }
    };
    desk::perform(context, action)
}

/// The script has reached its end without an error.
pub fn conclude(context: &mut Context) -> Result<Flow, Fault> {
    let run = run(context);
    match run.batch.get(run.begun - 1).cloned() {
        Some(BatchItem { output: Some(file), overwrites, .. }) => desk::perform_then(
            context,
            DocumentAction::Write { path: as_given(&file), overwrites },
            go_on,
        ),
        _ => go_on(context),
    }
}

fn go_on(context: &mut Context) -> Result<Flow, Fault> {
    desk::show_then(context, |context| {
        let Run { begun, failures, ref batch, .. } = *run(context);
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

/// A picture that fails is not written, and does not keep the rest of a batch from being done.
fn handle(context: &mut Context, mut fault: Fault) -> Flow {
    let explains =
        System::get(context.workspace, "debug").quad().is_none_or(|debug| debug.x() != 0.0);
    let Run { begun, failures, batch, .. } = run(context);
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

    match is_stuck || desk(context).facts.is_none() && run(context).batch.len() <= 1 {
        true => Flow::Abort,
        false => go_on(context).unwrap_or(Flow::Abort),
    }
}
