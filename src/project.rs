//! Finds the project that a script belongs to: the folder with its `Config/` and `Logs/`.

use std::path::{Path, PathBuf};

use crate::format::{Project, Source};
use crate::text::path::child;

const CONFIG_FILE: &str = "flex_config.txt";

/// The project in `chosen`, or else the nearest one at or above `folder`. With neither, `folder`
/// itself is a project without a configuration.
pub fn find(folder: &Path, chosen: Option<&Path>) -> Result<Project, String> {
    let absolute = |path: &Path| {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        // Resolving `..` matters, because the search goes up by dropping names.
        let resolved = if cfg!(windows) { std::path::absolute(path) } else { path.canonicalize() };
        resolved
            .ok()
            .filter(|path| path.is_dir())
            .ok_or_else(|| format!("{} is not a folder", path.display()))
    };
    let folder = absolute(folder)?;
    let (root, config) = match chosen {
        Some(root) => (absolute(root)?, config_file(&absolute(root)?, &folder)),
        None => {
            let mut above =
                folder.ancestors().map(|root| (root.to_owned(), config_file(root, &folder)));
            let configured = above.find(|(_, config)| config.is_some());
            let bare = || {
                folder
                    .ancestors()
                    .find(|root| root.join("Config").is_dir() && root.join("Logs").is_dir())
            };
            configured.unwrap_or_else(|| (bare().unwrap_or(&folder).to_owned(), None))
        }
    };
    let config = config.map(|path| Source::read(&path)).transpose()?;
    Ok(Project { root: root.to_string_lossy().into_owned(), config, built_in: false })
}

/// The project of the script in `file`, or the one in `chosen`.
pub fn of_script(file: &Path, chosen: Option<&Path>) -> Result<Project, String> {
    find(file.parent().unwrap_or(Path::new("")), chosen)
}

/// The configuration file under `root`, if there is one. Older projects serve several sites, as
/// `Config/SITE/`, and keep scripts under the site's name.
fn config_file(root: &Path, script_folder: &Path) -> Option<PathBuf> {
    let config = child(root, "Config");
    let sites =
        script_folder.strip_prefix(root).into_iter().flatten().map(|site| config.join(site));
    let folders = [config.clone()].into_iter().chain(sites);
    folders.map(|folder| child(&folder, CONFIG_FILE)).find(|file| file.is_file())
}
