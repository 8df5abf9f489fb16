//! Maintenance of the simulated microscope: dewars, grids, apertures and the phase plate.

use super::call::{CommandCall, CommandResult};
use super::optics::{self, adjust, column};
use super::{Command, command, prompts, time};
use crate::format::{Answer, AnswerKind, Question};
use crate::text::quoted;

pub const COMMANDS: &[Command] = &[
    command(
        "LongOperation operation [hours] [more]",
        "Do each two-letter operation that was last done more than so many hours ago.",
        "LongOperation Re 3 Da 0",
        long_operation,
    ),
    command(
        "UpdateHWDarkRef hours",
        "Take the camera's dark reference, if that was last done more than so many hours ago.",
        "UpdateHWDarkRef 4",
        |call| run_operation(call, "DA", call.number(1)),
    ),
    command(
        "AreDewarsFilling [var]",
        "Report 1 while the dewars fill, which is for ten minutes after every eight hours.",
        "",
        |call| {
            let is_filling = until_refill_s(call)? < 0.0;
            call.report_from(
                1,
                &format!("Dewars {} busy filling", if is_filling { "ARE" } else { "are NOT" }),
                &[is_filling.into()],
            )
        },
    ),
    command(
        "DewarsRemainingTime [var]",
        "Report the seconds until the dewars next fill.",
        "",
        |call| {
            let seconds = until_refill_s(call)?.max(0.0).floor();
            call.report_from(1, &format!("{seconds} seconds until the next filling"), &[seconds])
        },
    ),
    command(
        "LoadCartridge slot",
        "Change to another of twelve specimens.",
        "LoadCartridge 2",
        |call| load(call, call.within(1, "the slot", 1.0..=12.0)? as u32),
    ),
    command("UnloadCartridge", "Take the specimen out.", "", |call| load(call, 0)),
    command(
        "SetApertureSize index size",
        "Hold an aperture's size. 0 takes it out.",
        "SetApertureSize 2 100",
        |call| {
            let size = call.within(2, "the size", 0.0..=1e4)?;
            aperture(call).map(|aperture| {
                *aperture = if size > 0.0 { (size, true) } else { (aperture.0, false) }
            })
        },
    ),
    command(
        "ReportApertureSize index [var]",
        "Report an aperture's size, or 0 if it is out.",
        "ReportApertureSize 2",
        |call| {
            let size = aperture(call).map(|&mut (size, is_in)| if is_in { size } else { 0.0 })?;
            call.report_from(2, &format!("Size of aperture {} is {size}", call.text(1)), &[size])
        },
    ),
    command("RemoveAperture index", "Take an aperture out.", "RemoveAperture 2", |call| {
        aperture(call).map(|aperture| aperture.1 = false)
    }),
    command("ReInsertAperture index", "Put an aperture back.", "ReInsertAperture 2", |call| {
        aperture(call).map(|aperture| aperture.1 = true)
    }),
    command("PhasePlateToNextPos", "Count the phase plate on to its next place.", "", |call| {
        adjust(call, |column| column.phase_plate_position += 1.0)
    }),
    command("ReportPhasePlatePos [var]", "Report the phase plate's place.", "", |call| {
        optics::report(call, "Phase plate position", |column| [column.phase_plate_position])
    }),
    command(
        "ConditionPhasePlate [next]",
        "Wait 30 s for the phase plate to charge, after moving it on if told to.",
        "",
        |call| {
            let steps = f64::from(call.is_set(1));
            adjust(call, |column| column.phase_plate_position += steps)
                .and_then(|()| call.sleep(30.0))
        },
    ),
    command(
        "SetupScopeMessage buttons [hours] [text…]",
        "Prepare the next message: 0 for OK, or else a choice.",
        "SetupScopeMessage 2 0 Refilled?",
        |call| {
            call.microscope.options.scope_message =
                Some((call.integer(1).unwrap_or(0), call.number(2), call.rest(3)?));
            Ok(())
        },
    ),
    command(
        "ShowMessageOnScope title…",
        "Put a message to the operator if it is due. Report 1 if it was, and 2 for yes, 1 for no or 0 for cancel.",
        "ShowMessageOnScope Fill the dewar",
        show_message,
    ),
];

const REFILL_S: f64 = 600.0;
const BETWEEN_REFILLS_S: f64 = 8.0 * 3600.0;
const EXCHANGE_S: f64 = 120.0;
const USUAL_APERTURE_UM: f64 = 100.0;

/// The long operations: a code, the seconds that it takes here, and whether an interval follows it.
const OPERATIONS: [(&str, f64, bool); 13] = [
    ("BU", 120.0, true),
    ("RE", REFILL_S, true),
    ("RS", REFILL_S, true),
    ("RT", REFILL_S, true),
    ("RB", REFILL_S, true),
    ("LO", 120.0, true),
    ("DA", 60.0, true),
    ("FF", 60.0, true),
    ("PA", 60.0, true),
    ("SM", 60.0, true),
    ("IN", 300.0, false),
    ("UN", EXCHANGE_S, false),
    ("AV", 10.0, false),
];

/// Returns the seconds until the dewars next fill. They are negative during a filling.
fn until_refill_s(call: &mut CommandCall) -> CommandResult<f64> {
    let since_s = call.now_s()? - column(call)?.dewars_filled_s;
    Ok(BETWEEN_REFILLS_S - since_s % (BETWEEN_REFILLS_S + REFILL_S))
}

fn long_operation(call: &mut CommandCall) -> CommandResult {
    let (mut nth, mut wanted) = (1, Vec::new());
    while let Some(word) = call.word(nth) {
        let is_it = |(code, ..): &(&str, f64, bool)| word.to_uppercase().starts_with(code);
        let (code, _, has_interval) = OPERATIONS
            .into_iter()
            .find(is_it)
            .ok_or_else(|| format!("{} is not a long operation", quoted(word)))?;
        let hours = if has_interval { call.optional(nth + 1) } else { Some(0.0) };
        wanted.push((
            code,
            hours.ok_or_else(|| format!("{} needs an interval in hours", quoted(word)))?,
        ));
        nth += 1 + usize::from(has_interval);
    }
    let mut ages_h = Vec::new();
    for (code, hours) in wanted {
        if hours < -1.0 {
            ages_h.push(time::hours_since(call, code)?)
        } else {
            run_operation(call, code, hours)?
        }
    }
    call.report("", if ages_h.is_empty() { &[0.0; 2] } else { &ages_h })
}

fn run_operation(call: &mut CommandCall, code: &str, hours: f64) -> CommandResult {
    column(call)?;
    if !time::is_due(call, code, hours)? {
        return Ok(());
    }
    call.sleep(
        OPERATIONS
            .iter()
            .find(|(other, ..)| *other == code)
            .map_or(0.0, |(_, seconds, _)| *seconds),
    )?;
    let now_s = call.last_reply_time().elapsed().as_secs_f64();
    adjust(call, |column| match code {
        "RE" | "RS" | "RT" | "RB" => column.dewars_filled_s = now_s,
        "UN" => column.grid = 0,
        "PA" | "AV" => column.valves_are_open = true,
        _ => {}
    })
}

fn load(call: &mut CommandCall, grid: u32) -> CommandResult {
    column(call)?;
    call.sleep(EXCHANGE_S)?;
    adjust(call, |column| column.grid = grid)
}

fn aperture<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut (f64, bool)> {
    let index = match call.text(1).to_uppercase().chars().next() {
        Some('C') => 1,
        Some('O') => 2,
        Some('S') => 4,
        _ => call.within(1, "the aperture", 0.0..=11.0)? as i32,
    };
    Ok(column(call)?.apertures.entry(index).or_insert((USUAL_APERTURE_UM, true)))
}

fn show_message(call: &mut CommandCall) -> CommandResult {
    let (buttons, hours, text) = call.microscope.options.scope_message.take().unwrap_or_default();
    if !time::is_due(call, "message", hours)? {
        return call.report("", &[0.0, 0.0]);
    }
    let text = format!("{} {text}", call.rest(1)?).trim().to_owned();
    let form = match buttons {
        0 => AnswerKind::Acknowledge { button: "OK".into() },
        1 => AnswerKind::Choice { yes: "OK".into(), no: "Cancel".into() },
        _ => AnswerKind::Choice { yes: "Yes".into(), no: "No".into() },
    };
    let is_refused = prompts::ask(call, Question::new(text, form))? == Answer::Choice(false);
    call.report("", &[1.0, if is_refused { f64::from(buttons > 1) } else { 2.0 }])
}
