//! The `:` commands that move the stage and set ports by hand.

use std::collections::BTreeMap;
use std::sync::mpsc;
use std::time::Duration;

use rigsh_hw::io::Port;
use rigsh_hw::stage::Axis;

use super::Outcome;
use crate::console::jog;
use crate::console::shell::{NextAction, Shell};
use crate::engine::Control;
use crate::rig::{parse_level, parse_port};
use crate::text::{did_you_mean, quoted};

pub fn jog(shell: &mut Shell, arguments: &str) -> Outcome {
    const FORM: &str = "name an axis (x, y, z or u) and a distance, as in `:jog z -0.5`";
    let (axis, distance) = match arguments.split_whitespace().collect::<Vec<_>>()[..] {
        [] if !shell.is_scripted() => {
            return Ok(if jog::is_allowed(&shell.session) {
                NextAction::Jog
            } else {
                NextAction::Read
            });
        }
        [axis, distance] => (axis, distance),
        _ => return Err(FORM.into()),
    };
    let axis = Axis::ALL
        .into_iter()
        .find(|known| format!("{known:?}").eq_ignore_ascii_case(axis))
        .ok_or(FORM)?;
    let distance =
        distance.parse().ok().filter(|distance: &f64| distance.is_finite()).ok_or(FORM)?;
    shell.send(Control::Jog { axis, distance, repeats: false })
}

/// Finds a port by its name or its number.
fn find_port(shell: &Shell, word: &str, is_input: bool) -> Result<Port, String> {
    let snapshot = shell.session.monitor.snapshot();
    let names: BTreeMap<&String, &Port> = if is_input {
        snapshot.header.rig.inputs.iter().collect()
    } else {
        snapshot.output_names().collect()
    };
    let named = names.get(&word.to_owned()).map(|&&port| port);
    named.map_or_else(|| parse_port(word), Ok).map_err(|error| {
        did_you_mean(word, names.keys()).map_or(error.clone(), |hint| format!("{error}; {hint}"))
    })
}

fn port_and_level(shell: &Shell, arguments: &str, is_input: bool) -> Result<(Port, bool), String> {
    let (port, level) =
        arguments.rsplit_once(char::is_whitespace).ok_or("name a port and a level, 0 or 1")?;
    Ok((find_port(shell, port.trim(), is_input)?, parse_level(level)?))
}

pub fn set_input(shell: &mut Shell, arguments: &str) -> Outcome {
    let (port, high) = port_and_level(shell, arguments, true)?;
    shell.send(Control::Input { port, high, pulse: None })
}

pub fn set_output(shell: &mut Shell, arguments: &str) -> Outcome {
    let (port, high) = port_and_level(shell, arguments, false)?;
    shell.send(Control::Output { port, high })
}

pub fn poke(shell: &mut Shell, arguments: &str) -> Outcome {
    const USUAL_MS: u32 = 100;
    let (port, length_ms) =
        match (find_port(shell, arguments, true), arguments.rsplit_once(char::is_whitespace)) {
            (Err(_), Some((port, length))) => (
                find_port(shell, port.trim(), true)?,
                length
                    .parse()
                    .map_err(|_| format!("{} is not a whole number of ms", quoted(length)))?,
            ),
            (port, _) => (port?, USUAL_MS),
        };
    let (done, ended) = mpsc::channel();
    shell.send(Control::Input {
        port,
        high: true,
        pulse: Some((Duration::from_millis(length_ms.into()), done)),
    })?;
    if shell.is_scripted() {
        _ = ended.recv();
    }
    Ok(NextAction::Read)
}
