//! The `:` commands that list, change, share and plot variables.

use super::Outcome;
use crate::console::inspect;
use crate::console::shell::{NextAction, Shell};
use crate::engine::Control;
use crate::format::{Annotation, Event, HostCommand, Literal, NoticeLevel};
use crate::lang::Feature;
use crate::session::Machine;

pub fn list(shell: &mut Shell, filter: &str) -> Outcome {
    // A workspace may leave or come back around the sample, so the engine is asked on both sides.
    let langs_away = || shell.session.engine.inspect(Machine::langs_away).unwrap_or_default();
    let mut away = langs_away();
    shell.session.catch_up();
    away.extend(langs_away());
    Ok(NextAction::Show(inspect::variables(&shell.session.monitor.snapshot(), filter, &away)))
}

pub fn unset(shell: &mut Shell, name: &str) -> Outcome {
    shell.send_host_command(
        Feature::Unset,
        &format!(":unset {name}"),
        HostCommand::Unset(name.into()),
    )
}

pub fn set(shell: &mut Shell, arguments: &str) -> Outcome {
    const FORM: &str = "name a variable and a value: a number, {1,2,3}, or text in quotes";
    let (name, written) =
        arguments.split_once(|c: char| c == '=' || c.is_whitespace()).ok_or(FORM)?;
    let value = parse_literal(written.trim().trim_start_matches('=').trim()).ok_or(FORM)?;
    shell.send(Control::Event(Event::Set {
        workspace: shell.workspace(shell.options.lang),
        name: name.into(),
        value,
    }))
}

fn parse_literal(written: &str) -> Option<Literal> {
    let number = |word: &str| word.parse().ok().filter(|x: &f64| x.is_finite());
    let between = |open, close| written.strip_prefix(open)?.strip_suffix(close);
    if let Some(list) = between('{', '}') {
        let words = list.split([',', ' ']).filter(|word| !word.is_empty());
        return words.map(number).collect::<Option<_>>().map(Literal::Numbers);
    }
    let text = between('"', '"').or(between('\'', '\'')).map(|text| Literal::Text(text.into()));
    text.or(number(written).map(Literal::Number))
}

/// Strips the sigils that single languages put on a name, and checks that all languages can spell
/// it.
pub fn parse_shared_name(written: &str) -> Result<&str, String> {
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
        .map(parse_shared_name)
        .collect::<Result<_, _>>()?;
    if shell.session.monitor.snapshot().header.rig.has_ecu {
        shell.send(Control::Notice(
            NoticeLevel::Warning,
            "what runs inside the ECU does not see shared variables".into(),
        ))?;
    }
    names.into_iter().try_fold(NextAction::Read, |_, name| {
        shell.send(Control::Event(Event::Share { workspace, name: name.into() }))
    })
}

pub fn plot(shell: &mut Shell, written: &str) -> Outcome {
    shell.session.catch_up();
    let name = inspect::variable_to_plot(written, &shell.session.monitor.snapshot())?;
    shell.send(Control::Annotate(Annotation::Plot { name }))
}
