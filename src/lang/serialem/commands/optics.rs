//! The simulated microscope's magnification, lenses, valves and filter.

use std::ops::RangeInclusive;

use super::call::{CommandCall, CommandResult};
use super::focus::DEFOCUS_RANGE_UM;
use super::{Command, command};
use crate::format::{Fault, MicroscopeFacts};
use crate::lang::serialem::microscope::column::{
    CROSSOVER_PERCENT, Column, LOWEST_HIGH_MAGNIFICATION, nearest_magnification,
};
use crate::lang::serialem::number;

pub const COMMANDS: &[Command] = &[
    command(
        "SetMag times",
        "Go to the nearest magnification, if one is within 15%.",
        "SetMag 20000",
        set_mag,
    ),
    command(
        "SetMagIndex index",
        "Go to that entry of the table of magnifications, counting from 1.",
        "SetMagIndex 20",
        |call| set_mag_index(call, call.number(1)),
    ),
    command(
        "ChangeMag steps",
        "Go up or down the table of magnifications.",
        "ChangeMag -2",
        |call| {
            set_mag_index(call, call.microscope.column.beam.mag_index as f64 + 1.0 + call.number(1))
        },
    ),
    command(
        "ReportMag [vars]",
        "Report the magnification, 1 in the low range, and 1 if the slit is in.",
        "",
        |call| {
            let (times, is_low) = magnification(call)?;
            let log = format!("Mag is {times}{}", if is_low { " (Low mag)" } else { "" });
            call.report_from(
                1,
                &log,
                &[times.into(), is_low.into(), call.microscope.column.beam.slit_is_in.into()],
            )
        },
    ),
    command(
        "ReportMagIndex [vars]",
        "Report the index of the magnification, and 1 in the low range.",
        "",
        |call| {
            let ((_, is_low), index) =
                (magnification(call)?, call.microscope.column.beam.mag_index + 1);
            call.report_from(1, &format!("Mag index is {index}"), &[index as f64, is_low.into()])
        },
    ),
    command(
        "SetDefocus microns",
        "Set the defocus, as the readout shows it.",
        "SetDefocus -3",
        |call| focus_at(call, |column| column.readout_zero_um),
    ),
    command("ChangeFocus microns", "Change the defocus by that much.", "ChangeFocus 0.5", |call| {
        focus_at(call, |column| column.defocus_um)
    }),
    command(
        "SetAbsoluteFocus|SetStandardFocus microns",
        "Set the focus, wherever the readout's zero is.",
        "SetAbsoluteFocus 0",
        |call| focus_at(call, |_| 0.0),
    ),
    command("ReportDefocus [var]", "Report the defocus, as the readout shows it.", "", |call| {
        report(call, "Defocus", |column| [column.defocus_um - column.readout_zero_um])
    }),
    command(
        "ReportAbsoluteFocus|ReportFocus [var]",
        "Report the absolute focus, in µm.",
        "",
        |call| report(call, "Absolute focus", |column| [column.defocus_um]),
    ),
    command("ResetDefocus", "Make the readout of the defocus show 0 here.", "", |call| {
        adjust(call, |column| column.readout_zero_um = column.defocus_um)
    }),
    command(
        "SetEucentricFocus [quiet]",
        "Go to the standard focus. If quiet, report 0.",
        "",
        |call| {
            adjust(call, |column| column.defocus_um = column.standard_focus_um)?;
            if call.is_set(1) { call.report("", &[0.0]) } else { Ok(()) }
        },
    ),
    command("CalEucentricFocus", "Make the present focus the standard one.", "", |call| {
        adjust(call, |column| column.standard_focus_um = column.defocus_um)
    }),
    command(
        "SaveFocus",
        "Remember the focus, and go back to it when the script ends.",
        "",
        |call| {
            let saved = Some(column(call)?.defocus_um);
            call.microscope
                .options
                .saved_focus_um
                .is_none()
                .then(|| call.microscope.options.saved_focus_um = saved)
                .ok_or("the focus is saved already".into())
        },
    ),
    command(
        "RestoreFocus",
        "Go back to the focus that SaveFocus remembered.",
        "SaveFocus\nRestoreFocus",
        |call| {
            let saved = call.microscope.options.saved_focus_um.take().ok_or("no focus is saved")?;
            adjust(call, |column| column.defocus_um = saved)
        },
    ),
    command(
        "SetSpotSize size",
        "Set the spot size, from 1 to 11. Each step dims the beam by 1.6.",
        "SetSpotSize 5",
        |call| set(call, 1.0..=11.0, |column, size| column.beam.spot = size.floor()),
    ),
    command("ReportSpotSize [var]", "Report the spot size.", "", |call| {
        report(call, "Spot size", |column| [column.beam.spot])
    }),
    command(
        "SetPercentC2 percent",
        "Set the condenser. The beam is smallest and brightest at 30.",
        "SetPercentC2 45",
        |call| set(call, 0.0..=100.0, |column, percent| column.beam.c2_percent = percent),
    ),
    command(
        "IncPercentC2 percent",
        "Change the condenser by that much.",
        "IncPercentC2 2",
        |call| {
            set(call, -100.0..=100.0, |column, change| {
                column.beam.c2_percent = (column.beam.c2_percent + change).clamp(0.0, 100.0)
            })
        },
    ),
    command(
        "ReportPercentC2 [vars]",
        "Report the condenser in percent, and as a fraction.",
        "",
        |call| {
            report(call, "C2", |column| [column.beam.c2_percent, column.beam.c2_percent / 100.0])
        },
    ),
    command(
        "ReportCrossoverPercentC2 [vars]",
        "Report the condenser setting at which the beam is smallest, in percent and as a fraction.",
        "",
        |call| report(call, "Crossover C2", |_| [CROSSOVER_PERCENT, CROSSOVER_PERCENT / 100.0]),
    ),
    command(
        "SetIlluminatedArea area",
        "Set the condenser by its distance from the crossover, as a fraction.",
        "SetIlluminatedArea 0.15",
        |call| {
            set(call, -0.3..=0.7, |column, area| {
                column.beam.c2_percent = CROSSOVER_PERCENT + 100.0 * area
            })
        },
    ),
    command(
        "ReportIlluminatedArea [var]",
        "Report the condenser as SetIlluminatedArea takes it.",
        "",
        |call| {
            report(call, "Illuminated area", |column| {
                [(column.beam.c2_percent - CROSSOVER_PERCENT) / 100.0]
            })
        },
    ),
    command("SetAlpha setting", "Hold a convergence setting, from 1 to 8.", "SetAlpha 3", |call| {
        set(call, 1.0..=8.0, |column, alpha| column.beam.alpha = alpha.floor())
    }),
    command("ReportAlpha [var]", "Report the convergence setting.", "", |call| {
        report(call, "Alpha", |column| [column.beam.alpha])
    }),
    command(
        "SetProbeMode mode",
        "Hold the probe mode: `nano` or 0, `micro` or 1.",
        "SetProbeMode micro",
        |call| {
            let is_micro = match call.text(1).to_lowercase().as_str() {
                "0" | "nano" => false,
                "1" | "micro" => true,
                _ => return Err("the probe mode is 0, 1, nano or micro".into()),
            };
            adjust(call, |column| column.beam.is_microprobe = is_micro)
        },
    ),
    command("ReportProbeMode [var]", "Report the probe mode as 0 or 1.", "", |call| {
        report(call, "Probe mode", |column| [column.beam.is_microprobe.into()])
    }),
    command(
        "SetBeamBlank on",
        "Blank the beam, or with 0 let it through.",
        "SetBeamBlank 1",
        |call| switch(call, |column, on| column.is_blanked = on),
    ),
    command(
        "SetColumnOrGunValve open",
        "Open the valves, or with 0 close them.",
        "SetColumnOrGunValve 0",
        |call| switch(call, |column, open| column.valves_are_open = open),
    ),
    command("ReportColumnOrGunValve [var]", "Report 1 if the valves are open.", "", |call| {
        report(call, "Column/gun valve state", |column| [column.valves_are_open.into()])
    }),
    command(
        "SetFEGEmissionState on",
        "Switch the gun on or off.",
        "SetFEGEmissionState 1",
        |call| switch(call, |column, on| column.is_emitting = on),
    ),
    command("ReportFEGEmissionState [var]", "Report 1 if the gun is on.", "", |call| {
        report(call, "Emission state", |column| [column.is_emitting.into()])
    }),
    command(
        "SetFilamentCurrent percent",
        "Hold a filament current.",
        "SetFilamentCurrent 60",
        |call| set(call, 0.0..=100.0, |column, percent| column.filament_percent = percent),
    ),
    command("ReportFilamentCurrent [var]", "Report the filament current.", "", |call| {
        report(call, "Filament current", |column| [column.filament_percent])
    }),
    command("ScreenDown", "Lower the viewing screen. An exposure raises it.", "", |call| {
        adjust(call, |column| column.screen_is_down = true)
    }),
    command("ScreenUp", "Raise the viewing screen.", "", |call| {
        adjust(call, |column| column.screen_is_down = false)
    }),
    command("ReportScreen [var]", "Report 1 if the viewing screen is down.", "", |call| {
        report(call, "Screen down", |column| [column.screen_is_down.into()])
    }),
    command(
        "ReportScreenCurrent [var]",
        "Report the nA that fall on an area of the screen as large as the camera.",
        "",
        |call| {
            const ELECTRON_NANOCOULOMB: f64 = 1.602e-10;
            let (now_s, [width, height]) =
                (call.now_s()?, require_microscope(call)?.size_px.map(f64::from));
            let current_na = |column: &Column| {
                column.electrons_per_px_s(now_s) * width * height * ELECTRON_NANOCOULOMB
            };
            report(call, "Screen current", |column| {
                [if column.screen_is_down { current_na(column) } else { 0.0 }]
            })
        },
    ),
    command(
        "SetSlitIn [in]",
        "Put the energy filter's slit in, or with 0 take it out.",
        "",
        |call| switch(call, |column, is_in| column.beam.slit_is_in = is_in),
    ),
    command(
        "SetSlitWidth eV",
        "Set the width of the energy filter's slit.",
        "SetSlitWidth 10",
        |call| set(call, 0.5..=200.0, |column, width| column.beam.slit_width_ev = width),
    ),
    command(
        "SetEnergyLoss eV",
        "Set the loss that the slit passes. Off the zero-loss peak, the picture is dim.",
        "SetEnergyLoss 25",
        |call| set(call, -100.0..=3000.0, |column, loss| column.beam.energy_loss_ev = loss),
    ),
    command(
        "ReportEnergyFilter [vars]",
        "Report the slit's width, the energy loss, and 1 if the slit is in.",
        "",
        |call| {
            report(call, "Slit width, energy loss and slit", |Column { beam, .. }| {
                [beam.slit_width_ev, beam.energy_loss_ev, beam.slit_is_in.into()]
            })
        },
    ),
    command(
        "SetK3CDSmode on",
        "Hold the camera's double sampling on or off.",
        "SetK3CDSmode 1",
        |call| switch(call, |column, on| column.uses_double_sampling = on),
    ),
    command(
        "ReportK3CDSmode [var]",
        "Report 1 if the camera's double sampling is on.",
        "",
        |call| report(call, "CDS mode", |column| [column.uses_double_sampling.into()]),
    ),
];

pub fn require_microscope<'a>(call: &CommandCall<'_, 'a>) -> CommandResult<&'a MicroscopeFacts> {
    Ok(call.rig.microscope.as_ref().ok_or_else(|| {
        Fault::refused(format!(
            "{} needs a microscope's optics, and this rig has none",
            call.text(0)
        ))
        .help("for a simulated one, add [microscope] to the rig file".to_owned())
    })?)
}

pub fn column<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut Column> {
    require_microscope(call).map(|_| &mut call.microscope.column)
}

/// Changes the column. The low-dose area follows the change, if a script has asked for that.
pub fn adjust(call: &mut CommandCall, change: impl FnOnce(&mut Column)) -> CommandResult {
    let column = column(call)?;
    change(column);
    column.update_area();
    Ok(())
}

fn set(
    call: &mut CommandCall,
    range: RangeInclusive<f64>,
    change: fn(&mut Column, f64),
) -> CommandResult {
    let x = call.within(1, "the value", range)?;
    adjust(call, |column| change(column, x))
}

fn switch(call: &mut CommandCall, change: fn(&mut Column, bool)) -> CommandResult {
    let on = call.flag(1).unwrap_or(true);
    adjust(call, |column| change(column, on))
}

pub fn list(numbers: &[f64]) -> String {
    numbers
        .iter()
        .map(|x| number::spell((x * 1e3).round() / 1e3 + 0.0))
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn report<const N: usize>(
    call: &mut CommandCall,
    what: &str,
    read: impl FnOnce(&Column) -> [f64; N],
) -> CommandResult {
    let numbers = require_microscope(call).map(|_| read(&call.microscope.column))?;
    call.report_from(1, &format!("{what} is {}", list(&numbers)), &numbers)
}

fn focus_at(call: &mut CommandCall, origin_um: fn(&Column) -> f64) -> CommandResult {
    let defocus_um = call.within(1, "the defocus", DEFOCUS_RANGE_UM)?;
    adjust(call, |column| column.defocus_um = origin_um(column) + defocus_um)
}

fn magnification(call: &CommandCall) -> CommandResult<(u32, bool)> {
    let times = require_microscope(call)?.magnifications[call.microscope.column.beam.mag_index];
    Ok((times, times < LOWEST_HIGH_MAGNIFICATION))
}

fn set_mag(call: &mut CommandCall) -> CommandResult {
    let (table, wanted) = (
        &require_microscope(call)?.magnifications,
        call.within(1, "the magnification", 1.0..=1e9)?,
    );
    let at = nearest_magnification(table, wanted);
    if (f64::from(table[at]) / wanted - 1.0).abs() > 0.15 {
        return Err(Fault::bad_value(format!(
            "the nearest magnification to {wanted} is {}",
            table[at]
        ))
        .help("`magnifications` under [microscope] in the rig file lists them".to_owned())
        .into());
    }
    adjust(call, |column| column.beam.mag_index = at)
}

fn set_mag_index(call: &mut CommandCall, index: f64) -> CommandResult {
    let length = require_microscope(call)?.magnifications.len();
    if !(1.0..=length as f64).contains(&index) {
        return Err(
            format!("there is no magnification {index}; they count from 1 to {length}").into()
        );
    }
    adjust(call, |column| column.beam.mag_index = index as usize - 1)
}
