//! The user settings that mean something here.

use super::call::{CommandCall, CommandResult};
use super::{Command, command};
use crate::format::Fault;
use crate::lang::serialem::microscope::Settings;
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
            *field(&mut call.microscope.settings) = x;
            if call.is_set(3) {
                *field(&mut call.microscope.kept_settings) = x;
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
                true => call.microscope.focusing.target_um,
                false => *find(call)?.2(&mut call.microscope.settings),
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

/// A user setting: its name, its largest value, and the field that holds it.
type Setting = (&'static str, f64, fn(&mut Settings) -> &mut f64);

/// `ReportUserSetting` can read this setting, but `SetUserSetting` cannot change it.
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

pub fn unsupported_reason(name: &str) -> Option<String> {
    let mut known = SETTINGS.iter().map(|setting| setting.0).chain([TARGET]);
    (!known.any(|known| known.eq_ignore_ascii_case(name))).then(|| unsupported(name))
}

fn find(call: &CommandCall) -> CommandResult<Setting> {
    let name = call.text(1);
    let found = SETTINGS.into_iter().find(|setting| setting.0.eq_ignore_ascii_case(&name));
    Ok(found.ok_or_else(|| Fault::refused(unsupported(&name)))?)
}
