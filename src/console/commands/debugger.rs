//! The `:` commands that halt a live session, step through it, and list or stop its tasks.

use super::Outcome;
use crate::console::inspect;
use crate::console::shell::{NextAction, Shell};
use crate::engine::Control;
use crate::format::{Annotation, Event, Lang, NoticeLevel, TaskId, Trap};
use crate::lang::Feature;
use crate::session::Machine;
use crate::text::quoted;

const CANNOT_DEBUG_IN_ECU: &str =
    "a script that runs inside the ECU cannot be debugged live; rehearse it with --sim";

impl Shell {
    /// Calls `read` on the engine's thread, and waits for the result.
    fn inspect_machine<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Machine) -> T + Send + 'static,
    ) -> Result<T, String> {
        self.session.engine.inspect(read).ok_or_else(|| "the session has been stopped".into())
    }

    fn set_trap(&self, trap: Trap, on: bool) -> Outcome {
        self.send(Control::Event(Event::Trap { trap, on }))
    }
}

pub fn set_breakpoint(shell: &mut Shell, written: &str) -> Outcome {
    if written.is_empty() {
        return shell
            .inspect_machine(|machine| NextAction::Show(inspect::traps(machine.vm.traps())));
    }
    // A script beside a command file has been run by its whole path.
    let beside = written.rsplit_once(':').and_then(|(file, line)| {
        Some(format!("{}:{line}", shell.options.locate(file).ok()?.display()))
    });
    let snapshot = shell.session.monitor.snapshot();
    let (trap, source) =
        inspect::parse_breakpoint(beside.as_deref().unwrap_or(written), &snapshot, true)?;
    if snapshot.header.rig.has_ecu && Lang::of(&source).is_some_and(|lang| lang.has(Feature::Ecu)) {
        return Err(CANNOT_DEBUG_IN_ECU.into());
    }
    shell.set_trap(trap, true)
}

pub fn watch(shell: &mut Shell, written: &str) -> Outcome {
    let snapshot = shell.session.monitor.snapshot();
    let trap = inspect::parse_watchpoint(written, &snapshot)?;
    let is_in_ecu = match trap {
        Trap::Output(_) => snapshot.schedule.on_device,
        _ => snapshot.variable(written).is_some_and(|known| {
            known.reading.origin.as_deref().is_some_and(|how| how != "shared")
        }),
    };
    drop(snapshot);
    if is_in_ecu {
        return Err(CANNOT_DEBUG_IN_ECU.into());
    }
    let asked = trap.clone();
    if let Err(doubt) =
        shell.inspect_machine(move |machine| inspect::require_known(&asked, &machine.vm))?
    {
        shell.send(Control::Notice(NoticeLevel::Info, doubt))?;
    }
    shell.set_trap(trap, true)
}

pub fn remove_traps(shell: &mut Shell, written: &str) -> Outcome {
    let traps = inspect::traps_named(
        written,
        &shell.inspect_machine(|machine| machine.vm.traps().clone())?,
    )?;
    traps.into_iter().try_fold(NextAction::Read, |_, trap| shell.set_trap(trap, false))
}

pub fn step(shell: &mut Shell, over_calls: bool) -> Outcome {
    let (has_tasks, on_device, is_armed) = shell.inspect_machine(|machine| {
        let (vm, world) = (&machine.vm, machine.vm.world());
        (vm.has_tasks(), world.armed_on_device, world.is_armed())
    })?;
    match (has_tasks, on_device, is_armed) {
        (false, true, _) => return Err(CANNOT_DEBUG_IN_ECU.into()),
        (false, _, false) => {
            _ = shell.send(Control::Notice(
                NoticeLevel::Info,
                "the next script will halt at its first statement".into(),
            ))
        }
        _ => {}
    }
    shell.send(Control::Step { over_calls })
}

pub fn stack(shell: &mut Shell, _: &str) -> Outcome {
    shell.inspect_machine(|machine| NextAction::Show(inspect::stack(&machine.vm)))
}

pub fn tasks(shell: &mut Shell, _: &str) -> Outcome {
    shell.inspect_machine(|machine| NextAction::Show(inspect::tasks(machine)))
}

pub fn stop(shell: &mut Shell, number: &str) -> Outcome {
    match number.parse() {
        Ok(number) => shell.send(Control::Event(Event::StopTask { task: TaskId(number) })),
        Err(_) if number.is_empty() => shell.send(Control::Stop),
        // Whoever has typed this wants something stopped.
        Err(_) => {
            shell.send(Control::Stop)?;
            Err(format!("{} is not the number of a task, so all was stopped", quoted(number)))
        }
    }
}

pub fn mark(shell: &mut Shell, text: &str) -> Outcome {
    shell.send(Control::Annotate(Annotation::Mark { text: text.into() }))
}
