//! LabVIEW's `.ini` files. Their values hold bare backslashes and stray quotes, which other
//! readers take for escapes.

/// One `[section]` of a file, with its keys and values.
pub struct Section {
    /// The name, in lower case as the keys are.
    pub name: String,
    pub entries: Vec<(String, String)>,
}

impl Section {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.entries.iter().rfind(|(other, _)| other == key).map(|(_, value)| value.as_str())
    }
}

pub fn parse(text: &str) -> Vec<Section> {
    let mut sections: Vec<Section> = Vec::new();
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with([';', '#'])) {
        if let Some((name, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            sections.push(Section { name: name.trim().to_lowercase(), entries: Vec::new() });
        } else if let Some((section, (key, value))) = sections.last_mut().zip(line.split_once('='))
        {
            let value = value.trim();
            let quoted =
                value.strip_prefix(['"', '“']).and_then(|rest| rest.split_once(['"', '”']));
            let (value, _) = quoted.or(value.split_once(';')).unwrap_or((value, ""));
            section.entries.push((key.trim().to_lowercase(), value.trim().to_owned()));
        }
    }
    sections
}
