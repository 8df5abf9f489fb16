//! The computer's other programs, and instruments on its serial ports.

use super::Action::Run;
use super::log::print_line;
use super::signature::{keyword, parameter, result, text, value};
use super::{Command, Invocation, Outcome, Parameter, Role, command};
use crate::format::{
    Effect, Fault, FlowControl, InstrumentAction, Parity, Reply, Request, SerialSettings,
};
use crate::lang::gscript::worktable::Worktable;
use crate::text::quoted;
use crate::vm::{Context, Flow, Kind, Quad};

const ID: Parameter = value("id");

pub const COMMANDS: &[Command] = &[
    command(
        "EXEC",
        &[
            text("command"),
            keyword("silent", &["silent"]).optional(),
            keyword("nowait", &["nowait"]).optional(),
        ],
        Run(exec),
    )
    .since_edition_2()
    .summary("Run a program in the project's folder. It needs --allow-shell.")
    .example("EXEC \"python3 Scripts/analyse.py\" silent"),
    command("SERIALLIST", &[], Run(list))
        .since_edition_2()
        .summary("Print the name of each serial port.")
        .example("SERIALLIST"),
    command("SERIALOPEN", &[result("id", Kind::Integer), text("port")], Run(open))
        .since_edition_2()
        .summary("Open a serial port with the settings in serial.*, and store its number.")
        .example("SERIALOPEN $scale COM3"),
    command("SERIALPRINT", &[ID, text("line")], Run(send))
        .since_edition_2()
        .summary("Send a line.")
        .example("SERIALOPEN $scale COM3\nSERIALPRINT $scale TARE"),
    command("SERIALECHO", &[ID], Run(echo))
        .since_edition_2()
        .summary("Wait for a line, and print it.")
        .example("SERIALOPEN $scale COM3\nSERIALECHO $scale"),
    command("SERIALPARSE", &[ID, parameter("dest", Role::Places), text("format")], Run(parse))
        .since_edition_2()
        .summary("Wait for a line, and store the number at each %f or %d of the format.")
        .example("SERIALOPEN $scale COM3\nSERIALPARSE $scale $mass \"NET %f g\""),
    command("SERIALCLOSE", &[ID], Run(|call| on_port(call, InstrumentAction::Close)))
        .since_edition_2()
        .summary("Close the port.")
        .example("SERIALOPEN $scale COM3\nSERIALCLOSE $scale"),
];

fn exec(call: &mut Invocation) -> Outcome {
    let (words, silent) = (words(&call.text("command")?)?, call.has("silent"));
    let folder = call.state().project.root.clone();
    let request = Request::Launch { words, folder, wait: !call.has("nowait") };
    Ok(Flow::request(request)
        .then(move |context, reply| print_lines(context, if silent { Reply::Done } else { reply })))
}

/// Splits a command line, which no shell sees. Single quotes keep blanks in a word, as double ones
/// are gScript's.
fn words(command: &str) -> Result<Vec<String>, Fault> {
    let mut in_quotes = false;
    let separates = |c: char| {
        in_quotes ^= c == '\'';
        c.is_whitespace() && !in_quotes
    };
    let words = command.split(separates).filter(|word| !word.is_empty());
    let words: Vec<String> = words.map(|word| word.replace('\'', "")).collect();
    match (in_quotes, words.is_empty()) {
        (true, _) => Err(Fault::bad_value("a ' in the command is never closed")),
        (_, true) => Err(Fault::bad_value("the command is empty")),
        _ => Ok(words),
    }
}

fn print_lines(context: &mut Context, reply: Reply) -> Outcome {
    if let Reply::Text(text) = reply {
        text.lines().for_each(|line| context.emit(Effect::Print { text: line.to_owned() }));
    }
    Ok(Flow::Next)
}

fn list(_: &mut Invocation) -> Outcome {
    Ok(Flow::request(Request::ListSerialPorts).then(|context, reply| {
        if reply == Reply::Text(String::new()) {
            context.emit(Effect::Note { text: "there is no serial port".into() });
        }
        print_lines(context, reply)
    }))
}

fn settings(worktable: &Worktable) -> Result<SerialSettings, Fault> {
    fn choose<T: Copy>(worktable: &Worktable, key: &str, choices: &[(f64, T)]) -> Result<T, Fault> {
        let number = worktable.number(key)?.unwrap_or(choices[0].0);
        let chosen = choices.iter().find(|(other, _)| *other == number);
        chosen.map(|&(_, choice)| choice).ok_or_else(|| {
            let numbers: Vec<_> = choices.iter().map(|(number, _)| number.to_string()).collect();
            Fault::bad_value(format!("{key}: {number} is unsupported"))
                .help(format!("it can be {}", numbers.join(", ")))
        })
    }
    let parities = [(0.0, Parity::None), (1.0, Parity::Odd), (2.0, Parity::Even)];
    let flows =
        [(0.0, FlowControl::None), (1.0, FlowControl::Software), (2.0, FlowControl::Hardware)];
    Ok(SerialSettings {
        baud: worktable.positive("serial.baud_rate", 9600.0)?.ceil() as u32,
        data_bits: choose(
            worktable,
            "serial.data_bits",
            &[(8.0, 8), (7.0, 7), (6.0, 6), (5.0, 5)],
        )?,
        parity: choose(worktable, "serial.parity", &parities)?,
        stop_bits: choose(worktable, "serial.stop_bits", &[(0.0, 1), (2.0, 2)])?,
        flow_control: choose(worktable, "serial.flow_control", &flows)?,
        timeout_ms: worktable.positive("serial.timeout", 10_000.0)?.ceil() as u64,
    })
}

fn open(call: &mut Invocation) -> Outcome {
    let (port, dest) = (call.text("port")?, call.slot("id"));
    let settings = settings(&call.state().worktable)?;
    Ok(Flow::request(Request::OpenInstrument { port, settings }).then(move |context, reply| {
        let [id] = reply.numbers()?;
        context.workspace.set(dest, Quad::integer(id));
        Ok(Flow::Next)
    }))
}

fn on_port(call: &mut Invocation, action: InstrumentAction) -> Outcome {
    Ok(Flow::request(Request::Instrument { id: call.number("id")? as u32, action }))
}

fn send(call: &mut Invocation) -> Outcome {
    let line = call.text("line")?;
    on_port(call, InstrumentAction::Send(line))
}

fn echo(call: &mut Invocation) -> Outcome {
    Ok(on_port(call, InstrumentAction::Receive)?.then(|context, reply| match reply {
        Reply::Text(line) => print_line(context, line),
        _ => Ok(Flow::Next),
    }))
}

fn parse(call: &mut Invocation) -> Outcome {
    let (places, format) = (call.slots("dest"), call.text("format")?);
    let codes = format.matches("%f").count() + format.matches("%d").count();
    if codes != places.len() {
        return Err(Fault::bad_value(format!(
            "the format has {codes} of %f and %d, but there are {} places to fill",
            places.len()
        )));
    }
    Ok(on_port(call, InstrumentAction::Receive)?.then(move |context, reply| {
        let values = match reply {
            Reply::Text(line) => scan(&format, &line).ok_or_else(|| {
                Fault::bad_value(format!("{} does not fit {}", quoted(&line), quoted(&format)))
            })?,
            _ => vec![Quad::integer(0); places.len()],
        };
        places.iter().zip(values).for_each(|(&place, value)| context.workspace.set(place, value));
        Ok(Flow::Next)
    }))
}

/// The numbers in `line`, if all of it is as `format` says. Blanks do not count.
fn scan(mut format: &str, mut line: &str) -> Option<Vec<Quad>> {
    /// This bound keeps a line of nothing but digits from taking long.
    const LONGEST_NUMBER: usize = 64;
    let mut values = Vec::new();
    loop {
        (format, line) = (format.trim_start(), line.trim_start());
        let (kind, marks) = match format.get(..2) {
            Some("%f") => (Kind::Float, "+-.eE"),
            Some("%d") => (Kind::Integer, "+-"),
            _ => {
                let Some(next) = format.chars().next() else {
                    return line.is_empty().then_some(values);
                };
                (format, line) = (format.strip_prefix(next)?, line.strip_prefix(next)?);
                continue;
            }
        };
        let most = line.chars().take_while(|&c| c.is_ascii_digit() || marks.contains(c)).count();
        let (number, length) = (1..=most.min(LONGEST_NUMBER))
            .rev()
            .find_map(|length| Some((line[..length].parse::<f64>().ok()?, length)))?;
        values.push(Quad::scalar(kind, Some(number).filter(|number| number.is_finite())?));
        (format, line) = (&format[2..], &line[length..]);
    }
}
