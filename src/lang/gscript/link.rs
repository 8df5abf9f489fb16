//! Finishes a program: resolves its jumps, and works out what each call has to save.
//!
//! gScript has two kinds of CALL. The old one only jumps, and its routine comes back with
//! `GOTO $RET`. The new one makes the variables that its routine writes local, until a RETURN.
//! They are spelled alike, so they are told apart by what the routine can reach.

use std::collections::HashMap;

use crate::lang::emit::jump_target;
use crate::vm::{Address, Callee, Op, Program, Slot};

/// Links `program`, whose jumps hold line numbers. `writes` lists each written variable with an
/// instruction of the statement that writes it.
pub fn link(program: &mut Program, writes: &[(Address, Slot)]) {
    let address = |program: &Program, line| {
        program.address_of_line(line).unwrap_or(program.next_address() - 1)
    };
    for at in 0..program.code.len() {
        let mut op = program.code[at].op;
        if let Some(target) = jump_target(&mut op) {
            *target = address(program, *target);
        }
        program.code[at].op = op;
    }
    for index in 0..program.routines.len() {
        program.routines[index].entry = address(program, program.routines[index].line);
    }
    turn_old_calls_into_jumps(program);
    find_locals(program, writes);
}

fn turn_old_calls_into_jumps(program: &mut Program) {
    let (mut is_old, mut walk) = (HashMap::new(), Walk::new(program));
    let has_computed_jump = program.code.iter().any(|one| matches!(one.op, Op::JumpToLine { .. }));
    for at in 0..program.code.len() {
        let Op::Call(call) = program.code[at].op else { continue };
        let call = &program.calls[call as usize];
        if !call.arguments.is_empty() || !call.results.is_empty() {
            continue;
        }
        let never_returns = program.returns.is_empty();
        program.code[at].op = match call.callee {
            Callee::AtLine(line) if never_returns => Op::JumpToLine { line },
            Callee::Routine(routine) => {
                let target = program.routines[routine].entry;
                if !*is_old.entry(routine).or_insert_with(|| {
                    never_returns || has_computed_jump && walk.is_old_routine(program, target)
                }) {
                    continue;
                }
                Op::Jump { target }
            }
            _ => continue,
        };
    }
}

fn find_locals(program: &mut Program, writes: &[(Address, Slot)]) {
    // Then every call has become a jump.
    if program.returns.is_empty() && !program.code.iter().any(|one| matches!(one.op, Op::Call(_))) {
        return;
    }
    let mut written_at = vec![Vec::new(); program.code.len()];
    writes.iter().for_each(|&(address, slot)| written_at[address as usize].push(slot));
    let all_written = sorted_set(writes.iter().map(|&(_, slot)| slot).collect());

    // What the code from each entry on may write. There is no list if that may be anything.
    let mut written_from: HashMap<Address, Option<Vec<Slot>>> = HashMap::new();
    let (mut is_done, mut walk) = (vec![false; program.code.len()], Walk::new(program));
    for entry in entries_last_first(program) {
        let (mut written, mut jumps_anywhere) = (Vec::new(), false);
        walk.visit(program, entry, |at, op| {
            // A routine that runs on into another need not go through that one again.
            match is_done[at as usize].then(|| &written_from[&at]) {
                Some(Some(known)) => written.extend(known),
                Some(None) => jumps_anywhere = true,
                None => written.extend(&written_at[at as usize]),
            }
            jumps_anywhere |= matches!(op, Op::JumpToLine { .. });
            !jumps_anywhere && !is_done[at as usize]
        });
        written_from.insert(entry, (!jumps_anywhere).then(|| sorted_set(written)));
        is_done[entry as usize] = true;
    }
    for routine in &mut program.routines {
        let written = written_from[&routine.entry].as_ref().unwrap_or(&all_written);
        routine.locals = sorted_set([&written[..], &routine.parameters].concat());
    }
}

/// Sorts and deduplicates. The stable sort is quick for slots that are mostly in order already.
fn sorted_set(mut slots: Vec<Slot>) -> Vec<Slot> {
    slots.sort();
    slots.dedup();
    slots
}

/// The instructions that can run after that at `at`, not counting those of a routine it calls.
fn successors(program: &Program, at: Address) -> impl Iterator<Item = Address> + use<> {
    let next = match program.code[at as usize].op {
        Op::End | Op::Return(_) | Op::JumpToLine { .. } => [None, None],
        Op::Jump { target } => [Some(target), None],
        Op::JumpIf { target, .. } | Op::JumpIfCompare { target, .. } => {
            [Some(target), Some(at + 1)]
        }
        _ => [Some(at + 1), None],
    };
    next.into_iter().flatten()
}

/// The routines' entries. Apart from loops, each comes after all those that it leads to.
fn entries_last_first(program: &Program) -> Vec<Address> {
    let (mut is_entry, mut is_seen) =
        (vec![false; program.code.len()], vec![false; program.code.len()]);
    program.routines.iter().for_each(|routine| is_entry[routine.entry as usize] = true);
    // Each instruction comes off twice: before and after those that it leads to.
    let mut pending: Vec<_> =
        program.routines.iter().map(|routine| (routine.entry, false)).collect();
    let mut entries = Vec::new();
    while let Some((at, is_finished)) = pending.pop() {
        if is_finished {
            entries.extend(is_entry[at as usize].then_some(at));
        } else if !std::mem::replace(&mut is_seen[at as usize], true) {
            pending.push((at, true));
            pending.extend(successors(program, at).map(|next| (next, false)));
        }
    }
    entries
}

/// A reusable search through the instructions that can run from an entry on.
struct Walk {
    /// For each instruction, the number of the last walk that came to it.
    marks: Vec<usize>,
    number: usize,
}

impl Walk {
    fn new(program: &Program) -> Self {
        Self { marks: vec![0; program.code.len()], number: 0 }
    }

    /// Calls `goes_on` once for each instruction. It returns whether to search beyond that.
    fn visit(
        &mut self,
        program: &Program,
        entry: Address,
        mut goes_on: impl FnMut(Address, Op) -> bool,
    ) {
        self.number += 1;
        let mut pending = vec![entry];
        while let Some(at) = pending.pop() {
            let is_new =
                std::mem::replace(&mut self.marks[at as usize], self.number) != self.number;
            if is_new && goes_on(at, program.code[at as usize].op) {
                successors(program, at).for_each(|next| pending.push(next));
            }
        }
    }

    /// Whether `entry` can reach a jump whose target is only known when it runs, and no RETURN.
    fn is_old_routine(&mut self, program: &Program, entry: Address) -> bool {
        let (mut returns, mut jumps_anywhere) = (false, false);
        self.visit(program, entry, |_, op| {
            returns |= matches!(op, Op::Return(_));
            jumps_anywhere |= matches!(op, Op::JumpToLine { .. });
            !returns
        });
        jumps_anywhere && !returns
    }
}
