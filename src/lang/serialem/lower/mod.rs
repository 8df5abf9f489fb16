//! Turns linked scripts into programs, one for each file. A statement becomes one built-in.

mod locals;
mod quick;
mod statement;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::format::{Fault, Script, Source, Span};
use crate::lang::serialem::call::{self, Work};
use crate::lang::serialem::commands::{self, Keyword};
use crate::lang::serialem::control::{self, Place};
use crate::lang::serialem::lexer::Line;
use crate::lang::serialem::link::{Linked, RoutineId};
use crate::lang::serialem::parser::{Kind, Statement};
use crate::lang::serialem::scope::Scope;
use crate::lang::serialem::state::State;
use crate::lang::serialem::value;
use crate::lang::serialem::variables::Variables;
use crate::vm::{Address, Claims, Context, Flow, Op, Program};

use quick::Quick;
use statement::Site;

/// The instructions before the first script of the first program.
const PRELUDE_LENGTH: Address = 4;

pub fn lower(script: &Script, linked: &Linked, variables: Variables) -> Arc<Program> {
    let mut lowering = Lowering {
        linked,
        variables,
        programs: BTreeMap::from([(0, Program::new(script.source.clone()))]),
        addresses: BTreeMap::new(),
        block_ends: BTreeMap::new(),
        starts: BTreeMap::new(),
        quick: BTreeMap::new(),
    };
    lowering.lay_out();
    for _ in 0..PRELUDE_LENGTH {
        lowering.program(0).push(Op::Nothing, Span { line: 1, ..Span::default() }, false);
    }
    linked.reached.iter().for_each(|&id| lowering.routine(id));
    lowering.finish(script)
}

struct Lowering<'a> {
    linked: &'a Linked,
    variables: Variables<'a>,
    /// By the index of their file.
    programs: BTreeMap<usize, Program>,
    /// By unit and statement.
    addresses: BTreeMap<(usize, usize), Address>,
    block_ends: BTreeMap<(usize, usize), Address>,
    starts: BTreeMap<RoutineId, Place>,
    /// By file, and then by address.
    quick: BTreeMap<usize, Vec<Quick>>,
}

/// How many instructions a statement has.
fn width(statement: &Statement) -> Address {
    match statement.keyword() {
        Some(Keyword::ElseIf) => 2,
        Some(Keyword::OnStopCallFunc) => 4,
        _ => 1,
    }
}

fn go_to(context: &mut Context, address: Address) -> Result<Flow, Fault> {
    context.jump(address);
    Ok(Flow::Next)
}

impl Lowering<'_> {
    fn program(&mut self, file: usize) -> &mut Program {
        let source = || Program::new(self.linked.files[file].source.clone());
        self.programs.entry(file).or_insert_with(source)
    }

    fn lay_out(&mut self) {
        let linked = self.linked;
        let (mut file, mut next) = (0, PRELUDE_LENGTH);
        for &id in &linked.reached {
            if std::mem::replace(&mut file, linked.units[id.unit].file) != file {
                next = 0;
            }
            self.program(file);
            self.starts.insert(id, Place { program: self.programs.len() - 1, address: next });
            for (at, statement) in linked.statements(id) {
                self.addresses.insert((id.unit, at), next);
                next += width(statement);
                // A variable is shown as its assignment spells it.
                if let Kind::Assignment { .. } = statement.kind {
                    self.name_target(&statement.line);
                }
            }
            next += 1;
            let partners: Vec<_> =
                linked.statements(id).map(|(at, statement)| (at, statement.partner)).collect();
            for (at, partner) in partners.into_iter().rev() {
                let later = self.block_ends.get(&(id.unit, partner)).filter(|_| partner > at);
                let end = *later.unwrap_or(&self.addresses[&(id.unit, at)]);
                self.block_ends.insert((id.unit, at), end);
            }
        }
    }

    fn finish(mut self, script: &Script) -> Arc<Program> {
        let linked = self.linked;
        let mut statements = linked.reached.iter().flat_map(|&id| linked.statements(id));
        let stage = script.launch.mode.navigator().is_some_and(|navigator| navigator.each_item)
            || statements.any(|(_, statement)| match statement.kind {
                Kind::Command(known) => known.may_move,
                kind => matches!(kind, Kind::Computed),
            });
        for (file, program) in &mut self.programs {
            program.shortcut =
                self.quick.remove(file).map(|all| quick::shortcut(all, &program.source));
            program.claims = Claims { stage, workspace: true };
            program.push(Op::End, program.spans.last().copied().unwrap_or_default(), false);
        }
        let mut programs = std::mem::take(&mut self.programs);
        let mut first = programs.remove(&0).expect("the script's own file has a program");
        let sources: Vec<Source> =
            programs.values().map(|program| program.source.clone()).collect();
        let others: Vec<_> = programs.into_values().map(Arc::new).collect();

        let has_functions =
            linked.units.iter().any(|unit| unit.file == 0 && unit.parsed.routines.len() > 1);
        let (is_typed, source) = (script.is_typed(), script.source.clone());
        first.code[0].op = first.add_builtin(move |context| {
            let rig = context.rig;
            let state = context.workspace.state::<State>();
            state.lab.switch_on(&rig.microscopy);
            if !is_typed {
                state.remembered = [std::slice::from_ref(&source), &sources].concat();
            } else if has_functions {
                state.remembered.insert(0, source.clone());
            }
            control::begin_run(context, &others);
            Ok(Flow::Next)
        });
        self.prelude(script, &mut first);
        Arc::new(first)
    }

    /// Opens the Navigator, goes to its next item, and starts the script.
    fn prelude(&self, script: &Script, program: &mut Program) {
        const NEXT_ITEM: Address = 2;
        if let Some(navigator) = script.launch.mode.navigator() {
            let (file, each_item) = (navigator.file.clone(), navigator.each_item);
            let open: Work = Arc::new(move |call| commands::open_given(call, &file, each_item));
            program.code[1].op =
                program.add_builtin(move |context| call::perform_unwritten(context, open.clone()));
            if each_item {
                program.code[NEXT_ITEM as usize].op = program.add_builtin(|context| {
                    control::run(context).next_item = Some(context.entry(NEXT_ITEM));
                    call::perform_unwritten(context, Arc::new(commands::go_to_next_item))
                });
            }
            program.code[1].begins_statement = true;
        }
        let Some(unit) = self.linked.root else { return };
        let (part, start) =
            (&self.linked.units[unit].part, self.starts[&RoutineId { unit, routine: 0 }]);
        program.spans[..PRELUDE_LENGTH as usize].fill(part.start);
        let name =
            part.name.clone().unwrap_or_else(|| format!("Script #{}", part.slot.unwrap_or(1)));
        let (names, is_typed) =
            ([("scriptName", Some(name)), ("longName", part.long_name.clone())], script.is_typed());
        program.code[3].op = program.add_builtin(move |context| {
            if !is_typed {
                control::start_afresh(context);
                for (variable, name) in
                    names.iter().filter_map(|(variable, name)| Some((variable, name.as_ref()?)))
                {
                    Scope::of(context).assign(variable, value::of_text(name), false)?;
                }
            }
            go_to(context, start.address)
        });
    }

    fn routine(&mut self, id: RoutineId) {
        let (linked, file) = (self.linked, self.linked.units[id.unit].file);
        let mut last = linked.units[id.unit].part.start;
        for (at, statement) in linked.statements(id) {
            last = statement.line.whole();
            let mut site = Site { lowering: self, id, at, statement, file };
            site.lower();
        }
        let address = self.program(file).next_address();
        self.offer(file, address, Quick::Return(None));
        let program = self.program(file);
        let end = program.add_builtin(|context| Ok(control::go_back(context, &[])));
        program.push(end, last, false);
    }

    fn offer(&mut self, file: usize, address: Address, quick: Quick) {
        let all = self.quick.entry(file).or_default();
        all.resize_with(address as usize, Quick::default);
        all.push(quick);
    }

    fn name_target(&mut self, line: &Line) {
        if !line.word(0).contains(['$', '[', ']']) {
            self.variables.slot(line.word(0));
        }
    }
}
