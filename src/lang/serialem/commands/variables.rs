//! Variables, arrays and text.

use super::{Command, command};
use crate::lang::serialem::call::{Call, Outcome};
use crate::lang::serialem::variables::Kind;
use crate::lang::serialem::{expression, number, value};
use crate::text::quoted;
use crate::vm::{Value, require_room};

pub const COMMANDS: &[Command] = &[
    command(
        "LocalVar var [vars]",
        "Make variables that only this function sees. They start as 0.",
        "LocalVar x y",
        local,
    ),
    command("LocalLoopIndexes", "Make each loop's index local from now on.", "", |call| {
        call.scope().variables.names.indexes_are_local = true;
        Ok(())
    }),
    command(
        "IsVariableDefined name [var]",
        "Report 1 if the variable is set, else 0.",
        "IsVariableDefined x",
        |call| {
            let name = call.text(1);
            let is_set = call.scope().variables.defined(&name).is_some();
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
        clear(call, Kind::Persistent)
    }),
    command("ClearNonPersistentVars", "Remove every regular variable.", "", |call| {
        clear(call, Kind::Regular)
    }),
    command("ListVars", "Print every variable.", "", |call| list(call, None)),
    command("ListPersistentVars", "Print every persistent variable.", "", |call| {
        list(call, Some(Kind::Persistent))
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
        |call| compare(call, str::to_owned),
    ),
    command(
        "CompareNoCase name text…",
        "Compare as CompareStrings does, but in any letter case.",
        "s = b\nCompareNoCase s B",
        |call| compare(call, str::to_lowercase),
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
            let text = text_of(call, 1)?;
            let stem = text.trim_end_matches(|c: char| c.is_ascii_digit());
            call.set(&call.text(2), value::try_of_text(stem)?)?;
            call.report("", &[number::leading(&text[stem.len()..]).0])
        },
    ),
];

/// The value of the variable that word `nth` names.
pub fn text_of(call: &mut Call, nth: usize) -> Outcome<String> {
    let name = call.text(nth);
    Ok(call.scope().text_of(&name)?.into_owned())
}

/// The numbers in the array, or in the row, that word `nth` names.
pub fn numbers_of(call: &mut Call, nth: usize) -> Outcome<Vec<f64>> {
    let name = call.text(nth);
    let text = if name.contains('[') {
        call.scope().substitute(&format!("${name}"))?
    } else {
        let scope = call.scope();
        if let Some(numbers) = value::numbers(&scope.variables.slots[scope.existing(&name)?]) {
            return Ok(numbers);
        }
        text_of(call, nth)?
    };
    let read =
        |element| number::parse(element).ok_or_else(|| expression::not_a_number(element).into());
    text.lines().map(read).collect()
}

fn local(call: &mut Call) -> Outcome {
    let counting = call.own_loop_indexes();
    let (names, mut variables) = (call.words(), call.scope().variables);
    for name in names {
        let slot = variables.slot(&name);
        if !variables.is_local(slot) {
            if variables.kind(slot) == Some(Kind::Index) && counting.contains(&slot) {
                return Err(
                    format!("{} is the index of a loop that is under way", quoted(&name)).into()
                );
            }
            variables.define_local(slot, value::exact(0.0), Kind::Local);
        }
    }
    Ok(())
}

fn make_persistent(call: &mut Call) -> Outcome {
    let (name, kind) =
        (call.text(1), if call.flag(2).unwrap_or(true) { Kind::Persistent } else { Kind::Regular });
    let mut scope = call.scope();
    let slot = scope.existing(&name)?;
    if !matches!(scope.variables.kind(slot), Some(Kind::Regular | Kind::Persistent)) {
        return Err(format!("{} is neither regular nor persistent", quoted(&name)).into());
    }
    scope.variables.define(slot, scope.variables.slots[slot].clone(), kind);
    Ok(())
}

fn clear(call: &mut Call, doomed: Kind) -> Outcome {
    call.scope().variables.remove_all(|kind| kind == doomed);
    Ok(())
}

fn list(call: &mut Call, only: Option<Kind>) -> Outcome {
    let variables = call.scope().variables;
    let listed =
        variables.all().into_iter().filter(|&slot| only.is_none() || variables.kind(slot) == only);
    let describe = |slot| {
        let sign = if variables.kind(slot) == Some(Kind::Persistent) { ":=" } else { "=" };
        let text = value::text(&variables.slots[slot])?;
        Ok(format!("{} {sign} {}", variables.name(slot), text.replace('\n', "  ")))
    };
    let lines: Vec<String> = listed.map(describe).collect::<Outcome<_>>()?;
    lines.iter().for_each(|line| call.say(line));
    Ok(())
}

/// Word `nth` as a length, if there is room for that many elements `times` over.
fn length(call: &Call, nth: usize, times: usize) -> Outcome<usize> {
    let length = usize::try_from(call.integer(nth).unwrap_or(0))
        .map_err(|_| "a length cannot be negative")?;
    require_room(length.saturating_mul(times.max(1)))?;
    Ok(length)
}

fn create(call: &mut Call, array: Value) -> Outcome {
    let (name, kind) = (call.text(1), call.integer(2).unwrap_or(0));
    let mut scope = call.scope();
    if kind >= 0 {
        return Ok(scope.assign(&name, array, kind > 0)?);
    }
    let slot = scope.variables.slot(&name);
    scope.variables.define_local(slot, array, Kind::Local);
    Ok(())
}

/// Keeps at most `kept` rows of the array that the first word names, or else elements, and adds
/// `new` after them.
fn change(call: &mut Call, kept: usize, new: Option<&[Value]>) -> Outcome {
    let (target, mut scope) = (call.text(1), call.scope());
    let (slot, subscripts) = scope.target(&target)?;
    match (scope.variables.kind(slot), &scope.variables.slots[slot]) {
        (None, _) => Err(scope.undefined(&target).into()),
        (Some(Kind::Index), _) => Ok(scope.variables.require_writable(slot, false)?),
        (_, Value::Table(_)) if subscripts.is_empty() => Ok(scope.splice_rows(slot, kept, new)?),
        _ => {
            let dropped = |length: usize| kept.min(length)..length;
            Ok(scope.splice(slot, &subscripts, dropped, new.unwrap_or_default()).map(drop)?)
        }
    }
}

fn append(call: &mut Call) -> Outcome {
    let words = call.words();
    let new = call.scope().evaluate(&words[1..])?;
    change(call, usize::MAX, Some(value::elements(&new)))
}

fn truncate(call: &mut Call) -> Outcome {
    let length = call.within(2, "the length", 1.0..=1e9)? as usize;
    change(call, length, None)
}

fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

/// The sum of the products of their deviations.
fn scatter(xs: &[f64], ys: &[f64]) -> f64 {
    let (mean_x, mean_y) = (mean(xs), mean(ys));
    xs.iter().zip(ys).map(|(x, y)| (x - mean_x) * (y - mean_y)).sum()
}

fn statistics(call: &mut Call) -> Outcome {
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

fn fit(call: &mut Call) -> Outcome {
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

fn compare(call: &mut Call, prepare: fn(&str) -> String) -> Outcome {
    let order = prepare(&text_of(call, 1)?).cmp(&prepare(&call.rest(2)?));
    let log = format!("The strings {} equal", if order.is_eq() { "ARE" } else { "are NOT" });
    call.report(&log, &[(order as i8).into()])
}

fn find(call: &mut Call) -> Outcome {
    let how = call.within(2, "the way to search", -2.0..=1.0)? as i8;
    let prepare = if matches!(how, 1 | -2) { str::to_ascii_lowercase } else { str::to_owned };
    let (text, wanted) = (prepare(&text_of(call, 1)?), prepare(&call.rest(3)?));
    let found = if how < 0 { text.rfind(&wanted) } else { text.find(&wanted) };
    call.report("", &[found.map_or(-1.0, |at| text[..at].chars().count() as f64), 0.0])
}
