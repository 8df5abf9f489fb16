//! What the rest of the program may know about a language, and ways to find a language.

use std::path::Path;
use std::str::FromStr;

use crate::format::{Lang, RigFacts, Script, ScriptOrigin, Source};
use crate::text::{did_you_mean, quoted};

/// The fixed facts about one language. [`Lang::profile`] has the table.
pub struct Profile {
    /// The name as `--lang`, `:lang` and the prompt spell it.
    pub name: &'static str,
    /// The name as messages spell it.
    pub title: &'static str,
    /// The extension of its files, without the dot.
    pub extension: &'static str,
    pub features: &'static [Feature],
    /// The lines that the console's greeting suggests, each with its purpose.
    pub suggestions: [(&'static str, &'static str); 2],
    /// The diagnostic code for a call to something undefined, if a typed line may call what an
    /// earlier line has loaded. `check` cannot know that for a `.rigsh` file, and lets it pass.
    pub undefined_call_code: Option<&'static str>,
    /// A made-up project configuration, which the console loads if there is no project and no rig.
    pub practice_config: Option<&'static str>,
}

/// A property that only some languages have. At least one language has each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    /// Scripts are loaded into one workspace, where they stay armed and share their variables,
    /// rather than each running to an end.
    Resident,
    /// An ECU runs the language. Its scripts are uploaded if the rig has one, take an
    /// `--observer`, and appear in a `.stateScriptLog`.
    Ecu,
    /// A file may hold several scripts, and `--script` picks one.
    NamedScripts,
    /// Scripts take `LaunchMode::Navigator`, from `--navigator` and `--each-item`.
    Navigator,
    /// Scripts work on a current image. They take `LaunchMode::Batch`, and the host commands of
    /// `:image`, `:grab`, `:undo` and `:write`.
    ImageEditing,
    /// Scripts take `HostCommand::Test`, from `rigsh test`.
    Tests,
    /// The language takes `HostCommand::Unset`, from `:unset`.
    Unset,
    /// The language is mainly for the bus, so the dashboard shows that panel from the start.
    Bus,
    /// Any bare word compiles, as a variable, and fails only when it runs.
    BareWordStatements,
}

impl Feature {
    fn langs(self) -> impl Iterator<Item = Lang> {
        Lang::ALL.into_iter().filter(move |lang| lang.has(self))
    }

    /// The first language that has this feature.
    pub fn lang(self) -> Lang {
        self.langs().next().expect("some language has each feature")
    }

    /// The languages that have this feature, for a message: "SerialEM or wmCommand".
    pub fn titles(self) -> String {
        self.langs().map(|lang| lang.profile().title).collect::<Vec<_>>().join(" or ")
    }
}

impl Lang {
    pub fn name(self) -> &'static str {
        self.profile().name
    }

    pub fn has(self, feature: Feature) -> bool {
        self.profile().features.contains(&feature)
    }

    pub fn is_resident(self) -> bool {
        self.has(Feature::Resident)
    }

    /// Whether `line` would be a sensible statement at a fresh prompt of this language.
    pub fn accepts_line(self, line: &str, rig: &RigFacts) -> bool {
        let (language, script) =
            (self.language(), Script::new(Source::new("", line), ScriptOrigin::Prompt, None));
        language.compile(&script, rig, &mut language.new_workspace()).program.is_some()
            && (!self.has(Feature::BareWordStatements) || language.recognises(line))
    }

    /// The language of a file: by its extension in any letter case, else by its content, if
    /// that leaves no doubt.
    pub fn of(source: &Source) -> Option<Self> {
        let extension = Path::new(&*source.name).extension().unwrap_or_default();
        let is_named = |lang: &Self| extension.eq_ignore_ascii_case(lang.profile().extension);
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
