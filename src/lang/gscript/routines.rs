//! Finishes a program: resolves its jumps, and works out what each call has to save.
//!
//! gScript has two kinds of CALL. The old one only jumps, and its routine comes back with
//! `GOTO $RET`. The new one makes the variables that its routine writes local, until a RETURN.
//! They are spelled alike, so they are told apart by what the routine can reach.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::vm::{Address, Callee, Op, Program, Slot};

/// `writes` lists each written variable with an instruction of the statement that writes it.
pub fn link(program: &mut Program, writes: &[(Address, Slot)]) {
    let address = |program: &Program, line| {
        program.address_of_line(line).unwrap_or(program.next_address() - 1)
    };
    for at in 0..program.code.len() {
        let mut op = program.code[at].op;
        if let Op::Jump { target } | Op::JumpIf { target, .. } | Op::JumpIfCompare { target, .. } =
            &mut op
        {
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
    let mut is_old = HashMap::new();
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
                    never_returns || Reach::from(program, target).is_old_routine()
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
    let mut written_at: HashMap<Address, Vec<Slot>> = HashMap::new();
    for &(address, slot) in writes {
        written_at.entry(address).or_default().push(slot);
    }
    for index in 0..program.routines.len() {
        let reach = Reach::from(program, program.routines[index].entry);
        let routine = &mut program.routines[index];
        let mut locals = BTreeSet::from_iter(routine.parameters.iter().copied());
        if reach.jumps_anywhere {
            locals.extend(writes.iter().map(|&(_, slot)| slot));
        } else {
            locals.extend(
                reach.addresses.iter().filter_map(|address| written_at.get(address)).flatten(),
            );
        }
        routine.locals = locals.into_iter().collect();
    }
}

/// The instructions that can run from an entry on, not counting those of the routines it calls.
#[derive(Default)]
struct Reach {
    addresses: HashSet<Address>,
    returns: bool,
    /// It has a jump whose target is only known when it runs.
    jumps_anywhere: bool,
}

impl Reach {
    fn from(program: &Program, entry: Address) -> Self {
        let mut reach = Self::default();
        let mut pending = vec![entry];
        while let Some(at) = pending.pop() {
            if !reach.addresses.insert(at) {
                continue;
            }
            match program.code[at as usize].op {
                Op::End => {}
                Op::Return(_) => reach.returns = true,
                Op::JumpToLine { .. } => reach.jumps_anywhere = true,
                Op::Jump { target } => pending.push(target),
                Op::JumpIf { target, .. } | Op::JumpIfCompare { target, .. } => {
                    pending.extend([target, at + 1])
                }
                _ => pending.push(at + 1),
            }
        }
        reach
    }

    fn is_old_routine(&self) -> bool {
        self.jumps_anywhere && !self.returns
    }
}
