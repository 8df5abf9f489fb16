//! Waiting, and telling the time.

use chrono::{Datelike, NaiveDate, Timelike};

use super::call::{CommandCall, CommandResult};
use super::{Command, command};
use crate::lang::serialem::value;

/// The interval that is reported for a time that was never set.
const NEVER_MIN: f64 = 40_000.0;

pub const COMMANDS: &[Command] = &[
    command(
        "Delay time [unit]",
        "Wait, in `ms`, `msec`, `s`, `sec` or `min`. Without a unit, over 60 means ms.",
        "Delay 2 sec",
        delay,
    ),
    command(
        "WaitForMidnight [before] [after] [hour] [minute] [closeValves]",
        "If it is within some minutes of that time, wait until they are over.",
        "",
        wait_for_midnight,
    ),
    command("ResetClock", "Start the stopwatch again.", "", |call| {
        call.microscope.options.clock_zero_s = call.now_s()?;
        Ok(())
    }),
    command(
        "ReportClock [var]",
        "Report the seconds since ResetClock, or since the script began.",
        "",
        |call| {
            let seconds = to_ms(call.now_s()? - call.microscope.options.clock_zero_s);
            call.report_from(1, &format!("{seconds:.2} seconds elapsed time"), &[seconds])
        },
    ),
    command(
        "ReportTickTime [var]",
        "Report the seconds since the session began. The variable is persistent.",
        "",
        |call| {
            let seconds = to_ms(call.now_s()?);
            report_persistent(
                call,
                &format!("Tick time from program start = {seconds:.3}"),
                seconds,
            )
        },
    ),
    command(
        "ElapsedTickTime since [var]",
        "Report the seconds since a tick time.",
        "ElapsedTickTime 0",
        |call| {
            let seconds = to_ms(call.now_s()? - call.number(1));
            call.report_from(2, &format!("Elapsed time = {seconds:.3}"), &[seconds])
        },
    ),
    command(
        "ReportMinuteTime [var]",
        "Report the minutes since 2020 began. The variable is persistent.",
        "",
        |call| {
            let minutes = minute_time(call)?.floor();
            report_persistent(call, &format!("Absolute minute time = {minutes}"), minutes)
        },
    ),
    command(
        "SetCustomTime name [minutes]",
        "Remember the present minute time, or that one, under a name.",
        "SetCustomTime flash",
        |call| {
            let (name, minutes) = (call.text(1), minute_time(call)?.floor());
            let minutes = call.optional(2).unwrap_or(minutes);
            call.microscope.timestamps_min.insert(name, minutes);
            Ok(())
        },
    ),
    command(
        "ReportCustomInterval name [minutes]",
        "Report the minutes since then, or 40000 if it was never set.",
        "ReportCustomInterval flash",
        |call| {
            let (name, now_min) = (call.text(1), minute_time(call)?.floor());
            let since = |then: &f64| call.optional(2).unwrap_or(now_min) - then;
            let minutes = call.microscope.timestamps_min.get(&name).map_or(NEVER_MIN, since);
            call.report(
                &format!("{minutes} minutes elapsed since custom time {name} set"),
                &[minutes],
            )
        },
    ),
    command("ReportDateTime [vars]", "Report YYYYMMDD and HHMM as numbers.", "", |call| {
        let now = call.wall_clock()?;
        let (date, time) = (
            now.year() * 10_000 + (now.month() * 100 + now.day()) as i32,
            now.hour() * 100 + now.minute(),
        );
        call.report_from(1, &format!("{date} {time:04}"), &[date.into(), time.into()])
    }),
    command(
        "ProgramTimeStamps [onlyTime]",
        "Print rigsh's name, and the date and time.",
        "",
        |call| {
            let now = call.wall_clock()?.format("%b %e %Y %H:%M:%S");
            let name = if call.number(1) < 0.0 { "" } else { "rigsh   " };
            call.print(&format!("{name}{now}"));
            Ok(())
        },
    ),
];

fn to_ms(seconds: f64) -> f64 {
    (seconds * 1e3).round() / 1e3
}

/// Returns the length in seconds of a unit of `Delay`.
pub fn delay_unit(word: &str) -> Option<f64> {
    match word.to_lowercase().as_str() {
        "ms" | "msec" => Some(1e-3),
        "s" | "sec" => Some(1.0),
        "min" => Some(60.0),
        _ => None,
    }
}

fn delay(call: &mut CommandCall) -> CommandResult {
    let amount = call.number(1);
    if call.word(2).is_none() {
        call.warn_once(
            "a Delay without a unit is in seconds up to 60, and in ms above that",
            "add `sec` or `msec`",
        );
    }
    let unit_s =
        call.word(2).and_then(delay_unit).unwrap_or(if amount > 60.0 { 1e-3 } else { 1.0 });
    call.sleep(amount * unit_s)
}

fn minute_time(call: &mut CommandCall) -> CommandResult<f64> {
    let start = NaiveDate::from_yo_opt(2020, 1).unwrap_or_default().and_time(Default::default());
    Ok((call.wall_clock()? - start).as_seconds_f64() / 60.0)
}

/// Returns whether a task that is done every so many hours is due, and if so notes it as done.
/// For -1 hours the task is noted as done, and is not due.
pub fn is_due(call: &mut CommandCall, what: &str, hours: f64) -> CommandResult<bool> {
    let now_min = minute_time(call)?;
    let is_due = hours_since(call, what)? > hours || hours <= 0.0;
    if is_due {
        call.microscope.timestamps_min.insert(format!(" {what}"), now_min);
    }
    Ok(is_due && hours >= 0.0)
}

pub fn hours_since(call: &mut CommandCall, what: &str) -> CommandResult<f64> {
    // No custom time has a blank in its name.
    let (now_min, then_min) =
        (minute_time(call)?, call.microscope.timestamps_min.get(&format!(" {what}")));
    Ok(then_min.map_or(NEVER_MIN, |then_min| now_min - then_min) / 60.0)
}

fn report_persistent(call: &mut CommandCall, log: &str, x: f64) -> CommandResult {
    if let Some(name) = call.word(1).map(str::to_owned) {
        call.evaluator().assign(&name, value::of_number(x), true)?;
    }
    call.report(log, &[x])
}

fn wait_for_midnight(call: &mut CommandCall) -> CommandResult {
    const DAY_MIN: f64 = 24.0 * 60.0;
    let [before, after, hour, minute] = [(1, 5.0), (2, 5.0), (3, 0.0), (4, 0.0)]
        .map(|(nth, usual)| call.optional(nth).filter(|&given| given >= 0.0).unwrap_or(usual));
    let now_min = f64::from(call.wall_clock()?.num_seconds_from_midnight()) / 60.0;
    let left_min = (60.0 * hour + minute + after - now_min).rem_euclid(DAY_MIN);
    if left_min > before + after {
        return Ok(());
    }
    let were_open = call.microscope.column.valves_are_open;
    if call.number(5) > 0.0 {
        super::optics::column(call)?.valves_are_open = false;
    }
    call.log(&format!("Waiting for {left_min:.1} minutes"));
    call.sleep(left_min * 60.0)?;
    call.microscope.column.valves_are_open = were_open;
    Ok(())
}
