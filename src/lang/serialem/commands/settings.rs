//! The user settings that mean something here.

use super::{Command, command};
use crate::format::Fault;
use crate::lang::serialem::call::{Call, Outcome};
use crate::lang::serialem::lab::Settings;
use crate::lang::serialem::value;
use crate::text::quoted;

pub const COMMANDS: &[Command] = &[
    command(
        "SetUserSetting name value [keep]",
        "Change a setting until the script ends, or for good.",
        "SetUserSetting BufferToReadInto 16",
        |call| {
            let (_, most, field) = find(call)?;
            let x = call.within(2, "this setting", 0.0..=most)?;
            *field(&mut call.lab.settings) = x;
            if call.is_set(3) {
                *field(&mut call.lab.kept) = x;
            }
            Ok(())
        },
    ),
    command(
        "ReportUserSetting name [var]",
        "Report a setting.",
        "ReportUserSetting DriftProtection",
        |call| {
            let x = match call.text(1).eq_ignore_ascii_case(TARGET) {
                true => call.lab.focusing.target_um,
                false => *find(call)?.2(&mut call.lab.settings),
            };
            call.report_from(2, &format!("Value of user setting {} is {x}", call.text(1)), &[x])
        },
    ),
    command(
        "ReportSettingsFile [vars]",
        "Report `None` twice: rigsh reads no settings, and a package is an ordinary file.",
        "",
        |call| {
            call.report_values_from(
                1,
                "There is no settings file",
                &[value::of_text("None"), value::of_text("None")],
            )
        },
    ),
];

/// Its name, its largest value, and where it is kept.
type Setting = (&'static str, f64, fn(&mut Settings) -> &mut f64);

/// It can only be read this way.
const TARGET: &str = "TargetDefocus";

const SETTINGS: [Setting; 6] = [
    ("BuffersToRollOnAcquire", 13.0, |settings| &mut settings.buffers_rolled),
    ("BufferToReadInto", 21.0, |settings| &mut settings.read_buffer),
    ("DriftProtection", 1.0, |settings| &mut settings.drift_protection),
    ("RefocusThreshold", 1000.0, |settings| &mut settings.refocus_threshold_um),
    ("MontageAlignPieces", 1.0, |settings| &mut settings.aligns_pieces),
    ("LoadMapsUnbinned", 1.0, |settings| &mut settings.loads_maps_unbinned),
];

fn unsupported(name: &str) -> String {
    format!("the user setting {} is unsupported", quoted(name))
}

pub fn lack(name: &str) -> Option<String> {
    let mut known = SETTINGS.iter().map(|setting| setting.0).chain([TARGET]);
    (!known.any(|known| known.eq_ignore_ascii_case(name))).then(|| unsupported(name))
}

fn find(call: &Call) -> Outcome<Setting> {
    let name = call.text(1);
    let found = SETTINGS.into_iter().find(|setting| setting.0.eq_ignore_ascii_case(&name));
    Ok(found.ok_or_else(|| Fault::refused(unsupported(&name)))?)
}
