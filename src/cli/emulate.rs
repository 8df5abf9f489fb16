//! `rigsh emulate`, which serves a simulated device on a pty.

use std::path::PathBuf;
use std::time::Duration;

use super::Exit;
use crate::error::Error;
use crate::text::time::parse_duration;

/// The arguments of `rigsh emulate`.
#[derive(clap::Args)]
pub struct Arguments {
    device: Device,
    /// Edges for its inputs, from its start: CSV or a .stateScriptLog. `in N 0|1` on the standard
    /// input sets one too
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// End after this long [default: at Ctrl-C]
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration)]
    time_limit: Option<Duration>,
    /// For ecu: the seed of random()
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// For firmata: be deaf for this long after the first byte, like a board that restarts
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    boot: Option<Duration>,
    /// For grbl: the length of each axis in mm. It then homes into negative space, as stock Grbl
    /// does, and has a limit switch at each end
    #[arg(long, value_name = "X,Y,Z", value_parser = parse_travel)]
    travel: Option<[f64; 3]>,
}

fn parse_travel(text: &str) -> Result<[f64; 3], &'static str> {
    let length = |word: &str| word.trim().parse().ok().filter(|mm| (2.0..=1e6).contains(mm));
    let lengths: Option<Vec<f64>> = text.split(',').map(length).collect();
    lengths
        .and_then(|lengths| lengths.try_into().ok())
        .ok_or("give three lengths from 2 to 1000000 mm, such as 200,200,100")
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Device {
    /// A SpikeGadgets ECU
    Ecu,
    /// An Arduino Uno with StandardFirmata; its port N is pin N
    Firmata,
    /// A Grbl with four axes; input 1 is a limit switch, and input 2 its reset button
    Grbl,
}

#[cfg(unix)]
pub fn emulate(arguments: &Arguments) -> Result<Exit, Error> {
    use crate::emulate::{self, Ecu, Emulator, FirmataBoard, Grbl};
    use crate::format::Source;
    use crate::rig::scripted_inputs;

    if arguments.travel.is_some() && !matches!(arguments.device, Device::Grbl) {
        return Err("--travel is for grbl".into());
    }
    let mut device: Box<dyn Emulator> = match (arguments.device, arguments.seed, arguments.boot) {
        (Device::Ecu, seed, None) => {
            Box::new(Ecu::new(seed.unwrap_or_else(crate::rig::random_seed)))
        }
        (Device::Firmata, None, boot) => Box::new(FirmataBoard::new(boot)),
        (Device::Grbl, None, None) => Box::new(Grbl::new(arguments.travel)),
        _ => return Err("--seed is for ecu, and --boot is for firmata".into()),
    };
    let edges = arguments
        .inputs
        .as_deref()
        .map(|path| scripted_inputs::parse(&Source::read(path)?, true))
        .transpose()?;
    emulate::serve(&mut *device, edges.unwrap_or_default(), arguments.time_limit)
        .map_err(|error| format!("cannot emulate: {error}"))?;
    Ok(Exit::Success)
}

#[cfg(not(unix))]
pub fn emulate(_: &Arguments) -> Result<Exit, Error> {
    Err("emulating is unsupported here, because it needs a pty".into())
}
