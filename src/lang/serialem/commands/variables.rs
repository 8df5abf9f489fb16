//! Variables, arrays and text.

use super::call::{CommandCall, CommandResult};
use super::{Command, command, text};
use crate::lang::serialem::variables::VariableKind;
use crate::lang::serialem::{expression, number, value};
use crate::text::quoted;
use crate::vm::{Value, require_room};

/// The lengths that `TruncateArray` accepts.
pub const TRUNCATED_LENGTHS: std::ops::RangeInclusive<f64> = 1.0..=1e9;

pub const COMMANDS: &[Command] = &[
    command(
        "LocalVar var [vars]",
        "Make variables that only this function sees. They start as 0.",
        "LocalVar x y",
        local,
    ),
    command("LocalLoopIndexes", "Make each loop's index local from now on.", "", |call| {
        call.evaluator().variables.table.indexes_are_local = true;
        Ok(())
    }),
    command(
        "IsVariableDefined name [var]",
        "Report 1 if the variable is set, else 0.",
        "IsVariableDefined x",
        |call| {
            let name = call.text(1);
            let is_set = call.evaluator().variables.defined(&name).is_some();
            let verb = if is_set { "IS" } else { "is NOT" };
            call.report_from(2, &format!("Variable {name} {verb} defined"), &[is_set.into()])
        },
    ),
    command(
        "MakeVarPersistent name [on]",
        "Make a variable last from run to run, or with 0 stop that.",
        "x = 1\nMakeVarPersistent x",
        make_persistent,
    ),
    command("ClearPersistentVars", "Remove every persistent variable.", "", |call| {
        clear(call, VariableKind::Persistent)
    }),
    command("ClearNonPersistentVars", "Remove every regular variable.", "", |call| {
        clear(call, VariableKind::Regular)
    }),
    command("ListVars", "Print every variable.", "", |call| list(call, None)),
    command("ListPersistentVars", "Print every persistent variable.", "", |call| {
        list(call, Some(VariableKind::Persistent))
    }),
    command(
        "NewArray var kind length",
        "Make an array of zeros: regular for 0, persistent for 1, local for -1.",
        "NewArray a 0 5",
        |call| {
            let zeros = vec![value::exact(0.0); length(call, 3, 1)?];
            create(call, Value::List(zeros.into()))
        },
    ),
    command(
        "New2DArray var [kind] [rows] [columns]",
        "Make an array with rows of zeros. The kind is as for NewArray.",
        "New2DArray m 0 2 3",
        |call| {
            let rows = length(call, 3, 1)?;
            let row = vec![value::exact(0.0); length(call, 4, rows)?];
            create(call, Value::Table(vec![row; rows].into()))
        },
    ),
    command(
        "AppendToArray name value",
        "Add a value or an array to an array, to a row, or as a new row.",
        "a = 1\nAppendToArray a {2 3}",
        append,
    ),
    command(
        "TruncateArray name length",
        "Drop the elements or rows after that many.",
        "a = {1 2 3}\nTruncateArray a 2",
        truncate,
    ),
    command(
        "ArrayStatistics name [vars]",
        "Report count, least, most, mean, standard deviation and median.",
        "a = {1 2 6}\nArrayStatistics a",
        statistics,
    ),
    command(
        "LinearFitToVars xs ys",
        "Report count, slope, intercept and correlation of a straight line.",
        "a = {1 2 4}\nLinearFitToVars a a",
        fit,
    ),
    command(
        "CompareStrings name text…",
        "Report 0 if the variable is this text, -1 if it sorts first, else 1.",
        "s = b\nCompareStrings s a",
        |call| compare(call, false),
    ),
    command(
        "CompareNoCase name text…",
        "Compare as CompareStrings does, but in any letter case.",
        "s = b\nCompareNoCase s B",
        |call| compare(call, true),
    ),
    command(
        "FindSubstring name how text…",
        "Report where the text is, from 0, or -1. How: 0 first, -1 last; 1 and -2 ignore case.",
        "s = grid7\nFindSubstring s 0 id",
        find,
    ),
    command(
        "StripEndingDigits name var",
        "Set the variable to the text less its last digits, and report those.",
        "s = grid7\nStripEndingDigits s stem",
        |call| {
            let whole = text_of(call, 1)?;
            let (stem, ending) = text::split_ending_digits(&whole);
            call.set(&call.text(2), value::try_of_text(stem)?)?;
            call.report("", &[ending])
        },
    ),
];

/// Returns the text of the variable that word `nth` names.
pub fn text_of(call: &mut CommandCall, nth: usize) -> CommandResult<String> {
    let name = call.text(nth);
    Ok(call.evaluator().text_of(&name)?.into_owned())
}

/// Returns the numbers in the array, or in the row, that word `nth` names.
pub fn numbers_of(call: &mut CommandCall, nth: usize) -> CommandResult<Vec<f64>> {
    let name = call.text(nth);
    let text = if name.contains('[') {
        call.evaluator().substitute(&format!("${name}"))?
    } else {
        let evaluator = call.evaluator();
        if let Some(numbers) =
            value::numbers(&evaluator.variables.slots[evaluator.existing(&name)?])
        {
            return Ok(numbers);
        }
        text_of(call, nth)?
    };
    let read =
        |element| number::parse(element).ok_or_else(|| expression::not_a_number(element).into());
    text.lines().map(read).collect()
}

fn local(call: &mut CommandCall) -> CommandResult {
    let names = call.words();
    let (stack, mut variables) = call.stack_and_variables();
    for name in names {
        let slot = variables.slot(&name);
        if stack.is_own_index(slot, &variables) {
            return Err(
                format!("{} is the index of a loop that is under way", quoted(&name)).into()
            );
        }
        variables.declare_local(slot);
    }
    Ok(())
}

fn make_persistent(call: &mut CommandCall) -> CommandResult {
    let (name, kind) = (
        call.text(1),
        if call.flag(2).unwrap_or(true) { VariableKind::Persistent } else { VariableKind::Regular },
    );
    let mut evaluator = call.evaluator();
    let slot = evaluator.existing(&name)?;
    if !matches!(
        evaluator.variables.kind(slot),
        Some(VariableKind::Regular | VariableKind::Persistent)
    ) {
        return Err(format!("{} is neither regular nor persistent", quoted(&name)).into());
    }
    evaluator.variables.define(slot, evaluator.variables.slots[slot].clone(), kind);
    Ok(())
}

fn clear(call: &mut CommandCall, removed: VariableKind) -> CommandResult {
    call.evaluator().variables.remove_all(|kind| kind == removed);
    Ok(())
}

fn list(call: &mut CommandCall, only: Option<VariableKind>) -> CommandResult {
    let variables = call.evaluator().variables;
    let listed = variables.all().filter(|&slot| only.is_none() || variables.kind(slot) == only);
    let describe = |slot| {
        let sign = if variables.kind(slot) == Some(VariableKind::Persistent) { ":=" } else { "=" };
        let text = value::text(&variables.slots[slot])?;
        Ok(format!("{} {sign} {}", variables.name(slot), text.replace('\n', "  ")))
    };
    let lines: Vec<String> = listed.map(describe).collect::<CommandResult<_>>()?;
    lines.iter().for_each(|line| call.print(line));
    Ok(())
}

/// Reads word `nth` as a length. Fails unless an array may have `times` that many elements.
fn length(call: &CommandCall, nth: usize, times: usize) -> CommandResult<usize> {
    let length = usize::try_from(call.integer(nth).unwrap_or(0))
        .map_err(|_| "a length cannot be negative")?;
    require_room(length.saturating_mul(times.max(1)))?;
    Ok(length)
}

fn create(call: &mut CommandCall, array: Value) -> CommandResult {
    let (name, kind) = (call.text(1), call.integer(2).unwrap_or(0));
    let mut evaluator = call.evaluator();
    if kind >= 0 {
        return Ok(evaluator.assign(&name, array, kind > 0)?);
    }
    let slot = evaluator.variables.slot(&name);
    evaluator.variables.define_local(slot, array, VariableKind::Local);
    Ok(())
}

/// Keeps at most `kept` rows or elements of what the first word names, and adds `new` after them.
fn change(call: &mut CommandCall, kept: usize, new: Option<&[Value]>) -> CommandResult {
    let (target, mut evaluator) = (call.text(1), call.evaluator());
    let (slot, subscripts) = evaluator.target(&target)?;
    let row = match evaluator.variables.kind(slot) {
        None => return Err(evaluator.undefined(&target).into()),
        Some(VariableKind::Index) => {
            return Ok(evaluator.variables.require_writable(slot, false)?);
        }
        _ if subscripts.is_empty() => None,
        _ => evaluator.row(slot, &subscripts)?,
    };
    Ok(evaluator.variables.truncate_and_extend(slot, row, kept, new)?)
}

fn append(call: &mut CommandCall) -> CommandResult {
    let words = call.words();
    let new = call.evaluator().evaluate(&words[1..])?;
    change(call, usize::MAX, Some(value::elements(&new)))
}

fn truncate(call: &mut CommandCall) -> CommandResult {
    let length = call.within(2, "the length", TRUNCATED_LENGTHS)? as usize;
    change(call, length, None)
}

fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

/// Sums the products of the deviations of `xs` and `ys` from their means.
fn scatter(xs: &[f64], ys: &[f64]) -> f64 {
    let (mean_x, mean_y) = (mean(xs), mean(ys));
    xs.iter().zip(ys).map(|(x, y)| (x - mean_x) * (y - mean_y)).sum()
}

fn statistics(call: &mut CommandCall) -> CommandResult {
    let mut all = numbers_of(call, 1)?;
    all.sort_unstable_by(f64::total_cmp);
    let (Some(&least), Some(&most), count) = (all.first(), all.last(), all.len()) else {
        return Err("the array is empty".into());
    };
    let deviation = (scatter(&all, &all) / (count - 1).max(1) as f64).sqrt();
    let (mean, median) = (mean(&all), mean(&all[(count - 1) / 2..=count / 2]));
    let [a, b, c, d, e] = [least, most, mean, deviation, median].map(number::spell);
    let log = format!("n= {count}  min= {a}  max= {b}  mean= {c}  sd= {d}  median= {e}");
    call.report_from(2, &log, &[count as f64, least, most, mean, deviation, median])
}

fn fit(call: &mut CommandCall) -> CommandResult {
    let (xs, ys) = (numbers_of(call, 1)?, numbers_of(call, 2)?);
    if call.word(3).is_some() {
        return Err("a fit to three arrays is unsupported".into());
    }
    let (xx, xy, yy) = (scatter(&xs, &xs), scatter(&xs, &ys), scatter(&ys, &ys));
    if xs.len() != ys.len() || xx <= 0.0 {
        return Err(
            "a fit needs two arrays of one length, and two different values in the first".into()
        );
    }
    let (slope, correlation) = (xy / xx, if yy > 0.0 { xy / (xx * yy).sqrt() } else { 0.0 });
    let intercept = mean(&ys) - slope * mean(&xs);
    let log = format!(
        "n= {}  slope= {slope:.6}  intercept= {intercept:.6}  ro= {correlation:.4}",
        xs.len()
    );
    call.report(&log, &[xs.len() as f64, slope, intercept, correlation])
}

fn compare(call: &mut CommandCall, ignores_case: bool) -> CommandResult {
    let order = text::compare(&text_of(call, 1)?, &call.rest(2)?, ignores_case);
    let log = format!("The strings {} equal", if order == 0.0 { "ARE" } else { "are NOT" });
    call.report(&log, &[order])
}

fn find(call: &mut CommandCall) -> CommandResult {
    let mode = call.within(2, "the way to search", text::SEARCH_MODES)?;
    let position = text::find(&text_of(call, 1)?, &call.rest(3)?, mode);
    call.report("", &[position, 0.0])
}
