//! A folder to run rigsh in, with a state folder of its own.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const RIGSH: &str = env!("CARGO_BIN_EXE_rigsh");

/// A file of the repository.
pub fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Lab(TempDir);

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().expect("a temporary folder can be made"))
    }

    pub fn with_config(config: &str) -> Self {
        let lab = Self::new();
        lab.write("Config/flex_config.txt", config);
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        fs::create_dir_all(path.parent().expect("it is inside the lab"))
            .expect("the lab is writable");
        fs::write(path, content).expect("the lab is writable");
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// `arguments` are separated by blanks.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(RIGSH);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env("XDG_STATE_HOME", self.path("state"));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn rigsh(&self, arguments: &str) -> Ran {
        self.command(arguments).output().expect("rigsh starts").into()
    }

    pub fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        let mut child =
            self.command(arguments).stdin(Stdio::piped()).spawn().expect("rigsh starts");
        child
            .stdin
            .take()
            .expect("it is piped")
            .write_all(input.as_ref())
            .expect("rigsh reads its input");
        child.wait_with_output().expect("rigsh ends").into()
    }

    /// Types `lines` into a console on the virtual clock. Its recording must verify.
    #[track_caller]
    pub fn console(&self, lines: &str) -> Ran {
        let ran = self.pipe("--clock virtual", lines);
        self.rigsh("replay last --verify").succeeds();
        ran
    }

    /// Runs `script` on the virtual clock. Whatever it does, its recording must verify.
    #[track_caller]
    pub fn run_with(&self, options: &str, script: &str) -> Ran {
        self.write("test.gscript", script).run_file(&format!("test.gscript {options}"))
    }

    #[track_caller]
    pub fn run_file(&self, arguments: &str) -> Ran {
        let ran = self.rigsh(&format!("run --clock virtual {arguments}"));
        if ran.code != 2 {
            self.rigsh("replay last --verify").succeeds();
        }
        ran
    }

    #[track_caller]
    pub fn run(&self, script: &str) -> Ran {
        self.run_with("", script)
    }

    pub fn dry_run(&self, script: &str) -> Ran {
        self.write("test.gscript", script).rigsh("run test.gscript --dry-run --answers yes")
    }

    /// The content of each record on `topic` in the latest session, with its time in seconds.
    pub fn records(&self, topic: &str) -> Vec<(f64, Value)> {
        let bytes = fs::read(self.read("state/rigsh/last-session")).expect("the session exists");
        let messages = mcap::MessageStream::new(&bytes)
            .expect("it is MCAP")
            .map(|message| message.expect("it is whole"));
        let parse = |message: mcap::Message| {
            let record: Value = serde_json::from_slice(&message.data).expect("records are JSON");
            (record["time_ns"].as_f64().expect("records have a time") / 1e9, record["data"].clone())
        };
        messages.filter(|message| message.channel.topic == topic).map(parse).collect()
    }

    /// Each x, y, z and u at which the stage came to rest in the latest session, after its start.
    pub fn stops(&self) -> Vec<[f64; 4]> {
        let at_rest =
            self.records("/stage").into_iter().filter(|(_, sample)| sample["activity"] == "idle");
        let pose = |sample: &Value| {
            ["x_mm", "y_mm", "z_mm", "u_deg"]
                .map(|axis| sample["pose"][axis].as_f64().expect("a number"))
        };
        let mut stops: Vec<_> = at_rest.map(|(_, sample)| pose(&sample)).collect();
        stops.dedup();
        stops.split_off(1)
    }

    /// How long the latest session took.
    pub fn duration_s(&self) -> f64 {
        self.records("/end")[0].0
    }
}

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).expect("rigsh writes UTF-8");
        Self {
            code: output.status.code().expect("rigsh exits by itself"),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, code, "stdout:\n{}\nstderr:\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn succeeds(&self) -> &Self {
        self.exits(0)
    }

    /// The standard output is exactly these lines.
    #[track_caller]
    pub fn printed(&self, lines: &[&str]) -> &Self {
        assert_eq!(self.out.lines().collect::<Vec<_>>(), lines, "stderr:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn prints(&self, lines: &[&str]) -> &Self {
        self.succeeds().printed(lines)
    }

    /// The standard error stream holds `text`.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.err.contains(text), "expected {text:?} in:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn fails(&self, text: &str) -> &Self {
        self.exits(1).says(text)
    }

    #[track_caller]
    pub fn is_refused(&self, text: &str) -> &Self {
        self.exits(2).printed(&[]).says(text)
    }
}

/// Runs `script` with no project.
#[track_caller]
pub fn run(script: &str) -> Ran {
    Lab::new().run(script)
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 1e-6, "{actual} is not {expected}");
}
