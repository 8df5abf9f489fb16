//! The languages. Each turns text into a [`Program`], and helps the prompt to edit it.
//!
//! A language does no IO, reads no clock, and knows no device and no screen.

pub mod editing;
mod emit;
pub mod gscript;
mod itoolbox;
mod serialem;
mod statescript;
mod wmcommand;

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use rigsh_hw::io::ecu::Line;

use crate::diagnostic::Problem;
use crate::format::{Diagnostic, Effect, Lang, Project, RigFacts, Script, ScriptOrigin, Source};
use crate::text::{did_you_mean, quoted};
use crate::vm::{Program, Workspace};
use editing::Editing;

pub trait Language: Editing + Sync {
    /// Whether `text` looks like this language.
    fn recognises(&self, text: &str) -> bool;

    fn new_workspace(&self) -> Workspace;

    /// Makes `project` the current one, and gives warnings about its files. Gives nothing if that
    /// changes nothing.
    fn open_project(
        &self,
        _project: &Project,
        _workspace: &mut Workspace,
    ) -> Option<Vec<Diagnostic>> {
        None
    }

    /// Takes in a line from the device that runs this language, if there is such a device.
    fn device_line(&self, _line: &Line, _workspace: &mut Workspace) -> Option<Effect> {
        None
    }

    /// Brings `copy`, in which a script has been compiled, up to date with the `original`, in
    /// which callbacks have run meanwhile. Only a [resident](Lang::is_resident) language needs this.
    fn take_over_state(&self, _copy: &mut Workspace, _original: &mut Workspace) {}

    fn contents(&self, _source: &Source) -> Contents {
        Contents::default()
    }

    /// The files of its library that `script` calls into, and whether it calls anything that
    /// none of them has.
    fn companions(&self, _script: &Script) -> (Vec<Source>, bool) {
        (Vec::new(), false)
    }

    fn compile(&self, script: &Script, rig: &RigFacts, workspace: &mut Workspace) -> Compiled;
}

/// What a file holds, if it is more than one script.
#[derive(Default)]
pub struct Contents {
    pub is_package: bool,
    pub has_tests: bool,
    /// For each script, what picks it and what it is called.
    pub scripts: Vec<(String, String)>,
    /// The file that it says its scripts are in.
    pub elsewhere: Option<String>,
}

pub struct Compiled {
    /// There is none if any diagnostic is an error.
    pub program: Option<Arc<Program>>,
    pub diagnostics: Vec<Diagnostic>,
    /// How the text was read, for `check`.
    pub reading: String,
}

impl Compiled {
    fn new(
        program: Option<Arc<Program>>,
        mut problems: Vec<Problem>,
        script: &Script,
        reading: String,
    ) -> Self {
        const MOST_OF_A_KIND: usize = 200;
        problems.sort_by_key(|problem| problem.span.start);
        let mut counts = std::collections::HashMap::new();
        problems.retain_mut(|problem| {
            let count = counts.entry((problem.code, problem.is_error())).or_insert(0);
            *count += 1;
            if *count == MOST_OF_A_KIND + 1 {
                problem.message += "; later faults of this kind are not shown";
            }
            *count <= MOST_OF_A_KIND + 1
        });
        let diagnostics =
            problems.into_iter().map(|problem| problem.locate(&script.source)).collect();
        Self { program, diagnostics, reading }
    }
}

impl Lang {
    pub const ALL: [Self; 5] =
        [Self::GScript, Self::StateScript, Self::SerialEm, Self::IToolBox, Self::WmCommand];

    pub fn language(self) -> &'static dyn Language {
        match self {
            Self::GScript => &gscript::GScript,
            Self::StateScript => &statescript::StateScript,
            Self::SerialEm => &serialem::SerialEm,
            Self::IToolBox => &itoolbox::IToolBox,
            Self::WmCommand => &wmcommand::WmCommand,
        }
    }

    /// As `--lang` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::GScript => "gscript",
            Self::StateScript => "statescript",
            Self::SerialEm => "serialem",
            Self::IToolBox => "itoolbox",
            Self::WmCommand => "wmcommand",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::GScript => "gscript",
            Self::StateScript => "sc",
            Self::SerialEm => "sem",
            Self::IToolBox => "itb",
            Self::WmCommand => "wm",
        }
    }

    /// Whether its scripts are loaded into one controller, where they stay armed and share their
    /// variables, rather than each running to an end.
    pub fn is_resident(self) -> bool {
        self == Self::StateScript
    }

    /// Whether this could be typed at a fresh prompt. To iToolBox any bare word could.
    pub fn takes_line(self, line: &str, rig: &RigFacts) -> bool {
        let (language, script) =
            (self.language(), Script::new(Source::new("", line), ScriptOrigin::Prompt, None));
        language.compile(&script, rig, &mut language.new_workspace()).program.is_some()
            && (self != Self::IToolBox || language.recognises(line))
    }

    /// The language of a file: by its extension in any letter case, else by its content, if
    /// that leaves no doubt.
    pub fn of(source: &Source) -> Option<Self> {
        let extension = Path::new(&*source.name).extension().unwrap_or_default();
        let is_named = |lang: &Self| extension.eq_ignore_ascii_case(lang.extension());
        if let Some(lang) = Self::ALL.into_iter().find(is_named) {
            return Some(lang);
        }
        let mut likely =
            Self::ALL.into_iter().filter(|lang| lang.language().recognises(&source.text));
        likely.next().filter(|_| likely.next().is_none())
    }
}

impl FromStr for Lang {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let names = Self::ALL.map(Self::name);
        if let Some(lang) =
            Self::ALL.into_iter().find(|lang| word.eq_ignore_ascii_case(lang.name()))
        {
            return Ok(lang);
        }
        let choices = format!("they are {}", names.join(", "));
        Err(format!(
            "{} is not a language; {}",
            quoted(word),
            did_you_mean(word, names).unwrap_or(choices)
        ))
    }
}
