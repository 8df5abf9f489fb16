//! What a debugger waits for: a line, a change, or the end of a step. The same traps halt a live
//! session and find a place in a recorded one.

use std::sync::Arc;

use rigsh_hw::io::{Port, Ports};

use super::task::{Task, TaskKind};
use super::value::{Quad, Value};
use super::workspace::{Slot, Workspace};
use crate::format::{BreakReason, RecordedValue, SourceLine, TaskId, Trap, WorkspaceId};
use crate::text::path::file_name;

/// A place whose value a trap watches.
#[derive(Clone, Copy, PartialEq)]
enum Watched {
    Slot(WorkspaceId, Slot),
    Memory(WorkspaceId, usize),
    Output(Port),
}

/// Where a step ends: at the next statement of this task, or of any, that is no deeper than this.
#[derive(Clone, Copy)]
pub(super) struct StepGoal {
    pub task: Option<TaskId>,
    pub depth: usize,
}

impl StepGoal {
    pub const ANYWHERE: Self = Self { task: None, depth: usize::MAX };
}

/// A set of breakpoints and watches, and the goal of a step that is under way.
#[derive(Clone, Default)]
pub struct Traps {
    set: Vec<Trap>,
    pub(super) goal: Option<StepGoal>,
    /// Each watched place, with its name and the last value that it had.
    cells: Vec<(Watched, String, Value)>,
    /// How many names all workspaces had when the watched places were looked up.
    names_known: Option<usize>,
}

impl Traps {
    pub fn list(&self) -> &[Trap] {
        &self.set
    }

    pub fn set(&mut self, trap: &Trap, on: bool) {
        self.set.retain(|other| other != trap);
        self.set.extend(on.then(|| trap.clone()));
        (self.cells, self.names_known) = (Vec::new(), None);
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.set.is_empty() && self.goal.is_none()
    }

    /// Returns why `task` must halt before its next statement, if it must.
    pub(super) fn before(&self, id: TaskId, task: &Task) -> Option<BreakReason> {
        let is_at = |trap: &Trap| matches!(trap, Trap::Line(place) if is_at(task, place));
        let is_reached = |goal: StepGoal| match goal.task {
            Some(stepped) => stepped == id && task.stack.depth() <= goal.depth,
            None => task.kind != TaskKind::Typed,
        };
        let breakpoint = self.set.iter().any(is_at).then_some(BreakReason::Breakpoint);
        breakpoint.or(self.goal.is_some_and(is_reached).then_some(BreakReason::Step))
    }

    /// Makes a step off the end of a task end at whatever runs next.
    pub(super) fn forget(&mut self, ended: TaskId) {
        if self.goal.is_some_and(|goal| goal.task == Some(ended)) {
            self.goal = Some(StepGoal::ANYWHERE);
        }
    }

    /// The first change of a watched value since the last check. Becoming unset is no change.
    pub(super) fn change(
        &mut self,
        workspaces: &[Workspace],
        outputs: Ports,
    ) -> Option<BreakReason> {
        let names = workspaces.iter().map(|workspace| workspace.names().len() + 1).sum();
        let known = self.names_known.replace(names);
        if known != Some(names) {
            self.look_up(workspaces);
        }
        let mut first = None;
        for (cell, name, last) in &mut self.cells {
            let level;
            let now = match *cell {
                // The placeholder of an offloaded workspace has no slots.
                Watched::Slot(workspace, slot) => {
                    workspaces[workspace].slots.get(slot.index()).unwrap_or(&Value::Unset)
                }
                Watched::Memory(workspace, at) => {
                    workspaces[workspace].memory.get(at).unwrap_or(&Value::Unset)
                }
                Watched::Output(port) => {
                    level = Quad::integer(u8::from(outputs.contains(port))).into();
                    &level
                }
            };
            if !matches!(now, Value::Unset) && !now.is_same(last) {
                let before = std::mem::replace(last, now.clone());
                let from = (before != Value::Unset).then(|| RecordedValue::brief(&before));
                first.get_or_insert_with(|| BreakReason::Change {
                    name: name.clone(),
                    from,
                    to: RecordedValue::brief(now),
                });
            }
        }
        first.filter(|_| known.is_some())
    }

    fn look_up(&mut self, workspaces: &[Workspace]) {
        let mut found = Vec::new();
        for trap in &self.set {
            match trap {
                Trap::Line(_) => {}
                Trap::Output(port) => found.push((Watched::Output(*port), trap.to_string())),
                Trap::Variable(asked) => {
                    for (id, workspace) in workspaces.iter().enumerate() {
                        found.extend(
                            memory_address(asked)
                                .map(|at| (Watched::Memory(id, at), asked.clone())),
                        );
                        found.extend(
                            workspace
                                .named(asked)
                                .map(|(name, slot)| (Watched::Slot(id, slot), name.into())),
                        );
                    }
                }
            }
        }
        for (cell, name) in found {
            if self.cells.iter().all(|(other, ..)| *other != cell) {
                self.cells.push((cell, name, Value::Unset));
            }
        }
    }
}

/// The address of a memory cell that is named like `[3]`.
pub fn memory_address(name: &str) -> Option<usize> {
    name.strip_prefix('[')?.strip_suffix(']')?.parse().ok()
}

fn is_at(task: &Task, place: &SourceLine) -> bool {
    let (program, pc) = (&task.stack.program, task.stack.pc);
    let span = program.spans[pc];
    if span.line < place.line
        || span.start == span.end
        || file_name(&program.source.name) != file_name(&place.file)
    {
        return false;
    }
    // A function in a text is a program of its own, and knows nothing of the lines above it.
    let is_fragment =
        !Arc::ptr_eq(program, &task.program) && program.source.name == task.program.source.name;
    let line =
        if is_fragment { Some(place.line) } else { program.first_statement_from(place.line) };
    let earlier =
        (0..pc).rev().find(|&at| program.code[at].begins_statement).map(|at| program.spans[at]);
    let is_first_of_line = earlier.is_none_or(|earlier| {
        earlier.line != span.line
            || earlier.start == earlier.end
            || earlier.start > span.start
            || earlier.start == span.start && !is_fragment
    });
    line == Some(span.line) && is_first_of_line
}
