//! Running a script at each item that is marked for acquisition.

use super::call::{CommandCall, CommandResult};
use super::navigator::{count, edit, offer_to_save, open_file, table};
use super::{files, items, maps};
use crate::format::Fault;
use crate::lang::serialem::microscope::navigator::{Acquisition, field, is_marked};
use crate::lang::serialem::value;
use crate::text;

/// Opens the Navigator file that rigsh's command line names.
pub fn open_launch_file(call: &mut CommandCall, file: &str, each_item: bool) -> CommandResult {
    let file = files::resolve(call, file)?;
    offer_to_save(call)?;
    open_file(call, file.clone())?;
    let table = edit(call)?;
    if each_item {
        let waiting: Vec<usize> =
            (0..table.items.len()).filter(|&at| is_marked(&table.items[at])).collect();
        if waiting.is_empty() {
            return Err(
                Fault::refused(format!("no item of {file} is marked for acquisition")).into()
            );
        }
        table.acquisition = Some(Acquisition { waiting: waiting.into(), ..Acquisition::default() });
    }
    Ok(())
}

pub fn go_to_next_item(call: &mut CommandCall) -> CommandResult {
    let (has_failed, table) = (call.script_has_failed(), edit(call)?);
    let Some(mut acquisition) = table.acquisition.take() else { return call.end_acquisition() };
    if acquisition.begun > 0 {
        acquisition.last_group = field(&table.items[table.current], "GroupID");
        if !std::mem::take(&mut acquisition.is_skipped) && !has_failed {
            table.items[table.current].set_text("Acquire", "");
        }
    }
    acquisition.waiting.retain(|&at| is_marked(&table.items[at]));
    let Some(next) = acquisition.waiting.pop_front() else {
        call.note(format!("the script was run at {}", text::count(acquisition.begun, "item")));
        return call.end_acquisition();
    };
    acquisition.begun += 1;
    let progress = format!(
        "item {}, {} of {}",
        table.items[next].name,
        acquisition.begun,
        acquisition.begun + acquisition.waiting.len()
    );
    (table.current, table.acquisition) = (next, Some(acquisition));
    call.note(progress);
    maps::move_to(call, next)
}

pub fn in_progress<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut Acquisition> {
    let idle = || {
        Fault::refused("no script is being run at the Navigator's items")
            .help("--each-item FILE does that".to_owned())
    };
    Ok(edit(call)?.acquisition.as_mut().ok_or_else(idle)?)
}

pub fn report_state(call: &mut CommandCall) -> CommandResult {
    /// SerialEM's number for a script that the Navigator has started.
    const RUNNING_SCRIPT: f64 = 7.0;
    let is_on = table(call).is_ok_and(|table| table.acquisition.is_some());
    let log = format!("Navigator {} acquiring", if is_on { "IS" } else { "is NOT" });
    call.report_from(1, &log, &[is_on.into(), f64::from(is_on) * RUNNING_SCRIPT])
}

pub fn report_group(call: &mut CommandCall) -> CommandResult {
    let (group, table) = (field(&items::chosen(call, 0)?.1, "GroupID"), table(call)?);
    let status = match &table.acquisition {
        None => -1.0,
        Some(_) if group == 0.0 => 0.0,
        Some(acquisition) if acquisition.last_group != group => 1.0,
        Some(_) => 2.0,
    };
    let in_group = |item: &_| group != 0.0 && field(item, "GroupID") == group;
    let (size, marked) =
        (count(table, in_group), count(table, |item| in_group(item) && is_marked(item)));
    let log = format!(
        "Group acquire status {status}, group ID {group}, # in group {size}, {marked} set to acquire"
    );
    call.report_from(1, &log, &[status, group, size, marked])
}

pub fn report_next(call: &mut CommandCall) -> CommandResult {
    match in_progress(call)?.waiting.front().copied() {
        Some(next) => items::report(call, next, 1),
        None => call
            .set("navIndex", value::exact(-1.0))
            .and_then(|()| call.report_from(1, "There is no next item", &[-1.0, 0.0])),
    }
}

pub fn skip_item(call: &mut CommandCall) -> CommandResult {
    let stays_marked = !call.is_set(1);
    in_progress(call).map(|acquisition| acquisition.is_skipped = stays_marked)
}

pub fn skip_group(call: &mut CommandCall) -> CommandResult {
    let own = field(&items::chosen(call, 0)?.1, "GroupID");
    let (group, unmarks) =
        (call.optional(1).filter(|&group| group != 0.0).unwrap_or(own), call.is_set(2));
    let waiting = std::mem::take(&mut in_progress(call)?.waiting);
    let table = edit(call)?;
    let (skipped, rest): (Vec<_>, Vec<_>) = waiting
        .iter()
        .partition(|&&at| group != 0.0 && field(&table.items[at], "GroupID") == group);
    skipped.into_iter().filter(|_| unmarks).for_each(|at| table.edit(at).set_text("Acquire", ""));
    in_progress(call).map(|acquisition| acquisition.waiting = rest.into())
}
