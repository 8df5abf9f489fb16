//! The `:` commands that halt a live session, look into it, and change it.

use super::inspect;
use super::shell::{Next, Shell};
use crate::engine::Control;
use crate::format::{Annotation, Event, Lang, Literal, NoticeLevel, TaskId, Trap};
use crate::lang::Feature;
use crate::session::Machine;
use crate::text::quoted;

const IN_THE_ECU: &str =
    "a script that runs inside the ECU cannot be debugged live; rehearse it with --sim";

type Outcome = Result<Next, String>;

impl Shell {
    fn look<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Machine) -> T + Send + 'static,
    ) -> Result<T, String> {
        self.link.engine.inspect(look).ok_or_else(|| "the session has been stopped".into())
    }

    fn set_trap(&self, trap: Trap, on: bool) -> Outcome {
        self.tell(Control::Feed(Event::Trap { trap, on }))
    }
}

pub fn set_breakpoint(shell: &mut Shell, written: &str) -> Outcome {
    if written.is_empty() {
        return shell.look(|machine| Next::Show(inspect::traps(machine.vm.traps())));
    }
    // A script beside a file of console input has been run by its whole path.
    let beside = written.rsplit_once(':').and_then(|(file, line)| {
        Some(format!("{}:{line}", shell.options.locate(file).ok()?.display()))
    });
    let snapshot = shell.link.monitor.snapshot();
    let (trap, source) =
        inspect::breakpoint(beside.as_deref().unwrap_or(written), &snapshot, true)?;
    if snapshot.header.rig.has_ecu && Lang::of(&source).is_some_and(|lang| lang.has(Feature::Ecu)) {
        return Err(IN_THE_ECU.into());
    }
    shell.set_trap(trap, true)
}

pub fn watch(shell: &mut Shell, written: &str) -> Outcome {
    let snapshot = shell.link.monitor.snapshot();
    let trap = inspect::watchpoint(written, &snapshot)?;
    let is_in_ecu = match trap {
        Trap::Output(_) => snapshot.schedule.on_device,
        _ => snapshot.variable(written).is_some_and(|known| {
            known.reading.origin.as_deref().is_some_and(|how| how != "shared")
        }),
    };
    drop(snapshot);
    if is_in_ecu {
        return Err(IN_THE_ECU.into());
    }
    let asked = trap.clone();
    if let Err(doubt) = shell.look(move |machine| inspect::require_known(&asked, &machine.vm))? {
        shell.tell(Control::Notice(NoticeLevel::Info, doubt))?;
    }
    shell.set_trap(trap, true)
}

pub fn remove_traps(shell: &mut Shell, written: &str) -> Outcome {
    let traps = inspect::traps_named(written, &shell.look(|machine| machine.vm.traps().clone())?)?;
    traps.into_iter().try_fold(Next::Read, |_, trap| shell.set_trap(trap, false))
}

pub fn step(shell: &mut Shell, over_calls: bool) -> Outcome {
    let (has_tasks, on_device, is_armed) = shell.look(|machine| {
        let (vm, world) = (&machine.vm, machine.vm.world());
        (vm.has_tasks(), world.armed_on_device, world.is_armed())
    })?;
    match (has_tasks, on_device, is_armed) {
        (false, true, _) => return Err(IN_THE_ECU.into()),
        (false, _, false) => {
            _ = shell.tell(Control::Notice(
                NoticeLevel::Info,
                "the next script will halt at its first statement".into(),
            ))
        }
        _ => {}
    }
    shell.tell(Control::Step { over_calls })
}

pub fn stack(shell: &mut Shell, _: &str) -> Outcome {
    shell.look(|machine| Next::Show(inspect::stack(&machine.vm)))
}

pub fn tasks(shell: &mut Shell, _: &str) -> Outcome {
    shell.look(|machine| Next::Show(inspect::tasks(machine)))
}

pub fn stop(shell: &mut Shell, number: &str) -> Outcome {
    match number.parse() {
        Ok(number) => shell.tell(Control::Feed(Event::StopTask { task: TaskId(number) })),
        Err(_) if number.is_empty() => shell.tell(Control::Stop),
        // Whoever has typed this wants something stopped.
        Err(_) => {
            shell.tell(Control::Stop)?;
            Err(format!("{} is not the number of a task, so all was stopped", quoted(number)))
        }
    }
}

pub fn set(shell: &mut Shell, arguments: &str) -> Outcome {
    const FORM: &str = "name a variable and a value: a number, {1,2,3}, or text in quotes";
    let (name, written) =
        arguments.split_once(|c: char| c == '=' || c.is_whitespace()).ok_or(FORM)?;
    let value = literal(written.trim().trim_start_matches('=').trim()).ok_or(FORM)?;
    shell.tell(Control::Feed(Event::Set {
        workspace: shell.workspace(shell.options.lang),
        name: name.into(),
        value,
    }))
}

fn literal(written: &str) -> Option<Literal> {
    let number = |word: &str| word.parse().ok().filter(|x: &f64| x.is_finite());
    let between = |open, close| written.strip_prefix(open)?.strip_suffix(close);
    if let Some(list) = between('{', '}') {
        let words = list.split([',', ' ']).filter(|word| !word.is_empty());
        return words.map(number).collect::<Option<_>>().map(Literal::Numbers);
    }
    let text = between('"', '"').or(between('\'', '\'')).map(|text| Literal::Text(text.into()));
    text.or(number(written).map(Literal::Number))
}

/// Without the marks that any one language puts on it.
pub fn shared_name(written: &str) -> Result<&str, String> {
    let name = written.trim_start_matches(['$', '%']).trim_end_matches('_');
    let fits = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    fits.then_some(name).ok_or_else(|| {
        "a name for all languages has only letters, digits and _, and a letter first".into()
    })
}

pub fn share(shell: &mut Shell, written: &str) -> Outcome {
    let workspace = shell.workspace(shell.options.lang);
    let names: Vec<&str> = written
        .split(' ')
        .filter(|name| !name.is_empty() || written.is_empty())
        .map(shared_name)
        .collect::<Result<_, _>>()?;
    if shell.link.monitor.snapshot().header.rig.has_ecu {
        shell.tell(Control::Notice(
            NoticeLevel::Warning,
            "what runs inside the ECU does not see shared variables".into(),
        ))?;
    }
    names.into_iter().try_fold(Next::Read, |_, name| {
        shell.tell(Control::Feed(Event::Share { workspace, name: name.into() }))
    })
}

pub fn plot(shell: &mut Shell, written: &str) -> Outcome {
    shell.link.catch_up();
    let name = inspect::plotted(written, &shell.link.monitor.snapshot())?;
    shell.tell(Control::Annotate(Annotation::Plot { name }))
}

pub fn mark(shell: &mut Shell, text: &str) -> Outcome {
    shell.tell(Control::Annotate(Annotation::Mark { text: text.into() }))
}
