//! A folder to run things in, and the timing of whole commands.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::Result;

pub const RIGSH: &str = env!("CARGO_BIN_EXE_rigsh");

pub struct Lab(tempfile::TempDir);

pub struct Record {
    pub time: Duration,
    pub data: Value,
}

impl Lab {
    pub fn with(files: &[(&str, &str)]) -> Result<Self> {
        let lab = Self(tempfile::tempdir()?);
        files.iter().try_for_each(|(name, text)| std::fs::write(lab.path(name), text))?;
        Ok(lab)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).stdin(Stdio::null());
        command.current_dir(self.path("")).env("XDG_STATE_HOME", self.path("state"));
        command
    }

    pub fn rigsh(&self, arguments: &str) -> Command {
        self.command(RIGSH, arguments)
    }

    pub fn python(&self, arguments: &str) -> Command {
        self.command(&std::env::var("PYTHON").unwrap_or("python3".into()), arguments)
    }

    /// Those of the latest session.
    pub fn records(&self) -> Result<Vec<Record>> {
        let (_, lines) = time(&mut self.rigsh("export last --format jsonl"))?;
        let record = |line| -> Result<Record> {
            let mut record: Value = serde_json::from_str(line)?;
            let time_ns = record["time_ns"].as_u64().ok_or("a record has no time")?;
            Ok(Record { time: Duration::from_nanos(time_ns), data: record["data"].take() })
        };
        lines.lines().map(record).collect()
    }
}

/// Also gives what it printed.
pub fn time(command: &mut Command) -> Result<(Duration, String)> {
    let (program, start) = (command.get_program().to_owned(), Instant::now());
    let output = command.output().map_err(|error| format!("{}: {error}", program.display()))?;
    match output.status.success() {
        true => Ok((start.elapsed(), String::from_utf8(output.stdout)?)),
        false => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}

pub fn best_of(rounds: usize, command: &mut Command) -> Result<Duration> {
    (0..rounds).try_fold(Duration::MAX, |best, _| Ok(best.min(time(command)?.0)))
}
