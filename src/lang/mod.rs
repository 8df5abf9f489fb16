//! The languages. Each turns text into a [`Program`], and helps the prompt to edit it.
//!
//! A language does no IO, reads no clock, and knows no device and no screen. Code outside this
//! folder never names a language: it asks for a [`Feature`], or reads the language's [`Profile`].
//! To add a language, give it a variant of [`Lang`], and list it at the end of this file.

pub mod editing;
mod emit;
mod gscript;
mod itoolbox;
mod profile;
mod serialem;
mod statescript;
mod wmcommand;

use std::sync::Arc;

use rigsh_hw::io::ecu::Line;

use crate::diagnostic::Problem;
use crate::format::{Diagnostic, Effect, Lang, Project, RigFacts, Script, Source};
use crate::vm::{Program, Workspace};
use editing::Editing;
pub use profile::{Feature, Profile};

/// A language's compiler, and the hooks through which a session drives it.
pub trait Language: Editing + Sync {
    /// Whether `text` looks like this language.
    fn recognises(&self, text: &str) -> bool;

    /// An empty workspace, which holds the variables and the state of the language's scripts.
    fn new_workspace(&self) -> Workspace;

    /// Makes `project` the workspace's current one, and gives warnings about its files. Gives
    /// `None` if the project is unchanged, or the language has no projects.
    fn open_project(
        &self,
        _project: &Project,
        _workspace: &mut Workspace,
    ) -> Option<Vec<Diagnostic>> {
        None
    }

    /// Handles a line that the ECU has sent. Only a language with [`Feature::Ecu`] needs this.
    fn on_ecu_line(&self, _line: &Line, _workspace: &mut Workspace) -> Option<Effect> {
        None
    }

    /// Copies the run-time state of `original`, in which callbacks have run meanwhile, to `copy`,
    /// in which a script has been compiled. Only a language with [`Feature::Resident`] needs this.
    fn copy_runtime_state(&self, _copy: &mut Workspace, _original: &mut Workspace) {}

    /// Lists the scripts and tests in a file, without compiling it.
    fn contents(&self, _source: &Source) -> FileContents {
        FileContents::default()
    }

    /// The files of its library that `script` calls into, and whether it calls anything that none
    /// of them defines.
    fn library_files_used(&self, _script: &Script) -> (Vec<Source>, bool) {
        (Vec::new(), false)
    }

    /// Compiles `script` to run in `workspace`, where it allocates its variables.
    fn compile(&self, script: &Script, rig: &RigFacts, workspace: &mut Workspace) -> Compiled;
}

/// The table of contents of a file. The default describes a file that is one plain script.
#[derive(Default)]
pub struct FileContents {
    /// Whether the file is a container of scripts, even an empty one.
    pub is_package: bool,
    pub has_tests: bool,
    /// Each script's key for `--script`, and its title.
    pub scripts: Vec<(String, String)>,
    /// The path of another file that holds the scripts, if this file only points to it.
    pub package_path: Option<String>,
}

/// The result of compiling a script.
pub struct Compiled {
    /// The program, unless a diagnostic is an error.
    pub program: Option<Arc<Program>>,
    pub diagnostics: Vec<Diagnostic>,
    /// The language and edition that the text was read as. `rigsh check` prints this.
    pub read_as: String,
}

impl Compiled {
    fn new(
        program: Option<Arc<Program>>,
        mut problems: Vec<Problem>,
        script: &Script,
        read_as: String,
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
        Self { program, diagnostics, read_as }
    }
}

impl Lang {
    /// Every language, in the order of the variants.
    pub const ALL: [Self; 5] =
        [Self::GScript, Self::StateScript, Self::SerialEm, Self::IToolBox, Self::WmCommand];

    /// The language's implementation.
    pub fn language(self) -> &'static dyn Language {
        match self {
            Self::GScript => &gscript::GScript,
            Self::StateScript => &statescript::StateScript,
            Self::SerialEm => &serialem::SerialEm,
            Self::IToolBox => &itoolbox::IToolBox,
            Self::WmCommand => &wmcommand::WmCommand,
        }
    }

    /// The facts by which the rest of the program decides what it may do with this language.
    pub fn profile(self) -> &'static Profile {
        match self {
            Self::GScript => &Profile {
                name: "gscript",
                title: "gScript",
                extension: "gscript",
                features: &[],
                suggestions: [
                    ("MOVETO {100,50,10} 20", "to move the stage (Ctrl-C stops it)"),
                    (":run FILE", "to run a script (Tab completes the path)"),
                ],
                undefined_call_code: None,
                practice_config: Some(gscript::PRACTICE_CONFIG),
            },
            Self::StateScript => &Profile {
                name: "statescript",
                title: "StateScript",
                extension: "sc",
                features: &[Feature::Resident, Feature::Ecu],
                suggestions: [
                    ("callback portin[1] up portout[1] = flip end;", "to arm a callback"),
                    (":poke 1", "to set it off"),
                ],
                undefined_call_code: None,
                practice_config: None,
            },
            Self::SerialEm => &Profile {
                name: "serialem",
                title: "SerialEM",
                extension: "sem",
                features: &[Feature::NamedScripts, Feature::Navigator],
                suggestions: [
                    ("Record", "to take a picture"),
                    ("MoveStage 0.1 0", "to move the stage, in µm"),
                ],
                undefined_call_code: Some("not-found"),
                practice_config: None,
            },
            Self::IToolBox => &Profile {
                name: "itoolbox",
                title: "iToolBox",
                extension: "itb",
                features: &[Feature::ImageEditing, Feature::BareWordStatements],
                suggestions: [
                    (":grab", "to take a picture (or :image FILE to load one)"),
                    ("gaussian 5 100", "to blur it (:undo takes that back)"),
                ],
                undefined_call_code: None,
                practice_config: None,
            },
            Self::WmCommand => &Profile {
                name: "wmcommand",
                title: "wmCommand",
                extension: "wm",
                features: &[Feature::NamedScripts, Feature::Tests, Feature::Unset, Feature::Bus],
                suggestions: [
                    ("IW 7 'on' 20", "to write slot 20 of a simulated device"),
                    ("IP 7 19 21", "to read slots back"),
                ],
                undefined_call_code: Some("unknown-command"),
                practice_config: None,
            },
        }
    }
}
