//! What each kind of statement becomes.

use std::sync::Arc;

use crate::format::Fault;
use crate::lang::serialem::call::{self};
use crate::lang::serialem::commands::Keyword;
use crate::lang::serialem::control::{self, Count};
use crate::lang::serialem::lexer::{self, Line};
use crate::lang::serialem::link::{RoutineId, Target};
use crate::lang::serialem::parser::{Kind, Statement};
use crate::lang::serialem::scope::Scope;
use crate::lang::serialem::state::{State, say};
use crate::lang::serialem::variables::{MOST_REPORTED, Variables};
use crate::lang::serialem::{number, value};
use crate::vm::{Address, Context, Flow, Op};

use super::locals::Locals;
use super::quick::{self, Quick};
use super::{Lowering, go_to, width};

/// One statement on its way into a program.
pub(super) struct Site<'a, 'b> {
    pub lowering: &'a mut Lowering<'b>,
    pub id: RoutineId,
    pub at: usize,
    pub statement: &'a Statement,
    pub file: usize,
}

impl Site<'_, '_> {
    fn push(&mut self, op: Op, begins_statement: bool) {
        self.lowering.program(self.file).push(op, self.statement.line.whole(), begins_statement);
    }

    fn builtin(
        &mut self,
        begins_statement: bool,
        work: impl Fn(&mut Context, &Arc<Line>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        let line = self.statement.line.clone();
        let op = self.lowering.program(self.file).add_builtin(move |context| {
            if begins_statement && context.workspace.state::<State>().lab.manners.is_verbose {
                say(context, &format!("COMMAND: {}", line.text.trim()));
            }
            work(context, &line)
        });
        self.push(op, begins_statement);
    }

    fn step(
        &mut self,
        work: impl Fn(&mut Context, &Arc<Line>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        self.builtin(true, work);
    }

    fn other(&self, at: usize) -> &Statement {
        &self.lowering.linked.units[self.id.unit].parsed.statements[at]
    }

    fn address(&self, at: usize) -> Address {
        self.lowering.addresses[&(self.id.unit, at)]
    }

    /// The address after the end of the whole block that has a section opening at `at`.
    fn after_block(&self, at: usize) -> Address {
        self.lowering.block_ends[&(self.id.unit, at)] + 1
    }

    /// How many loops and `Try` blocks are around statement `at`.
    fn blocks_around(&self, at: usize) -> usize {
        let counts = |&&open: &&usize| {
            matches!(
                self.other(open).keyword(),
                Some(Keyword::Loop | Keyword::DoLoop | Keyword::Try)
            )
        };
        self.other(at).within.iter().filter(counts).count()
    }

    fn leap(&mut self, kept_blocks: usize, to: Address) {
        self.step(move |context, _| {
            control::keep_blocks(context, kept_blocks);
            go_to(context, to)
        });
    }

    pub fn lower(&mut self) {
        match self.statement.kind {
            Kind::Label | Kind::Invalid => self.push(Op::Nothing, false),
            Kind::Keyword(keyword) => self.keyword(keyword),
            Kind::Command(known) => {
                self.step(move |context, line| call::perform(context, line, Some(known)))
            }
            Kind::Computed => self.step(|context, line| call::perform(context, line, None)),
            Kind::Assignment { persistent, is_text: false } => self.assignment(persistent),
            Kind::Assignment { persistent, is_text: true } => self.step(move |context, line| {
                let mut scope = Scope::of(context);
                let (target, whole) = (scope.substitute(line.word(0))?, scope.whole_line(line)?);
                let text = lexer::after_words(&whole, 2).trim_start().replace("\\n", "\n");
                scope.assign(&target, value::try_of_text(&text)?, persistent).map(|()| Flow::Next)
            }),
        }
    }

    /// For the statement's next instruction.
    fn offer(&mut self, quick: impl FnOnce(&Line, &mut Variables) -> Option<Quick>) {
        let address = self.lowering.program(self.file).next_address();
        if let Some(quick) = quick(&self.statement.line, &mut self.lowering.variables) {
            self.lowering.offer(self.file, address, quick);
        }
    }

    fn assignment(&mut self, persistent: bool) {
        self.offer(|line, variables| Quick::assignment(line, persistent, variables));
        self.step(move |context, line| {
            let mut scope = Scope::of(context);
            let words = scope.words(line)?;
            let new = scope.evaluate(words.get(2..).unwrap_or_default())?;
            scope.assign(&words[0], new, persistent).map(|()| Flow::Next)
        });
    }

    fn test(&mut self) {
        // The next section starts with the jump that ends this one.
        let otherwise = self.address(self.statement.partner) + 1;
        self.offer(|line, variables| Quick::test(line, otherwise, variables));
        self.step(move |context, line| {
            let mut scope = Scope::of(context);
            let holds = scope.words(line).and_then(|words| scope.test(&words[1..]))?;
            if holds { Ok(Flow::Next) } else { go_to(context, otherwise) }
        });
    }

    fn keyword(&mut self, keyword: Keyword) {
        use Keyword::*;
        let (at, partner) = (self.at, self.statement.partner);
        let (here, after) = (self.address(at), self.after_block(at));
        match keyword {
            Name | Require | Function | Endif | EndTry | EndFunction => {
                self.push(Op::Nothing, false)
            }
            If => self.test(),
            ElseIf | Else => {
                self.push(Op::Jump { target: after }, false);
                if keyword == ElseIf {
                    self.test();
                }
            }
            Loop | DoLoop => self.step(move |context, line| {
                let count = count(&mut Scope::of(context), line, keyword)?;
                match count.is_over() {
                    true => go_to(context, after),
                    false => control::begin_loop(context, count).map(|()| Flow::Next),
                }
            }),
            EndLoop => {
                let body = self.address(partner) + 1;
                self.offer(|_, _| Some(Quick::EndLoop { body }));
                self.step(move |context, _| {
                    if control::go_round(context) { go_to(context, body) } else { Ok(Flow::Next) }
                });
            }
            Break => self.leap(self.blocks_around(partner), self.after_block(partner)),
            Continue => self.leap(self.blocks_around(partner) + 1, self.after_block(partner) - 1),
            SkipTo => self.leap(self.blocks_around(partner), self.address(partner)),
            Catch => self.leap(self.blocks_around(at), after),
            Try => {
                let catch = self.address(partner) + 1;
                self.step(move |context, line| {
                    let is_quiet =
                        number::leading_integer(&Scope::of(context).substitute(line.word(1))?) != 0;
                    control::begin_try(context, catch, is_quiet);
                    Ok(Flow::Next)
                });
            }
            Throw => self.step(|context, line| {
                let text = text_after(context, line)?;
                match control::catch(context, &text) {
                    true => Ok(Flow::Next),
                    false => Err(Fault::bad_value(
                        format!("there is no Try around this Throw {text}").trim_end(),
                    )),
                }
            }),
            Exit => self.step(|context, line| {
                if !line.word(1).is_empty() {
                    let text = text_after(context, line)?;
                    say(context, &text);
                }
                Ok(control::finish(context))
            }),
            Return => {
                self.offer(Quick::leaving);
                self.step(|context, line| {
                    let words = Scope::of(context).words(line)?;
                    let given =
                        words[1..].iter().take(MOST_REPORTED).take_while(|word| !word.is_empty());
                    let given: Result<Vec<_>, _> =
                        given.map(|word| value::try_of_text(word)).collect();
                    Ok(control::go_back(context, &given?))
                })
            }
            Repeat => {
                let script = self.lowering.starts[&self.id];
                self.step(move |context, _| control::start_over(context, script));
            }
            Call | CallScript | CallFunction | DoScript | OnStopCallFunc => {
                match self.lowering.linked.targets.get(&(self.id.unit, at)) {
                    Some(&target) => self.call(keyword, target, here),
                    // It is unsupported, so this program is only checked.
                    None => (0..width(self.statement)).for_each(|_| self.push(Op::End, false)),
                }
            }
        }
    }

    fn call(&mut self, keyword: Keyword, target: Target, here: Address) {
        let (callee, nesting) = (self.lowering.starts[&target.id], self.statement.within.len());
        let locals = Arc::new(Locals::of(self.lowering, target));
        match keyword {
            Keyword::DoScript => self.step(move |context, _| match control::is_in_call(context) {
                true => Err(Fault::bad_value("a script that was called cannot switch to another")),
                false => control::start_over(context, callee),
            }),
            Keyword::OnStopCallFunc => {
                self.step(move |context, _| {
                    let [after_stop, after_error] =
                        [1, 2].map(|offset| context.entry(here + offset));
                    control::run(context).cleanup =
                        Some(control::Cleanup { after_stop, after_error });
                    go_to(context, here + 4)
                });
                self.builtin(true, |context, _| {
                    control::give_up(context);
                    Ok(Flow::Next)
                });
                self.builtin(false, move |context, _| {
                    let flow = control::begin_cleanup(context, callee)?;
                    locals.define(context, Vec::new());
                    Ok(flow)
                });
                self.builtin(false, |context, _| Ok(control::finish(context)));
            }
            _ => {
                let is_in_this_file = self.lowering.linked.units[target.id.unit].file == self.file;
                self.offer(|line, variables| {
                    let arguments = quick::terms(line, target.first_argument, variables).filter(
                        |arguments| is_in_this_file && locals.takes_only(arguments.len()),
                    )?;
                    Some(Quick::Call { callee, nesting, locals: locals.clone(), arguments })
                });
                self.step(move |context, line| {
                    let arguments = locals.arguments(context, line)?;
                    let flow = control::enter(context, callee, nesting)?;
                    locals.define(context, arguments);
                    Ok(flow)
                })
            }
        }
    }
}

fn text_after(context: &mut Context, line: &Line) -> Result<String, Fault> {
    Ok(lexer::after_words(&Scope::of(context).whole_line(line)?, 1).trim_start().to_owned())
}

fn count(scope: &mut Scope, line: &Line, keyword: Keyword) -> Result<Count, Fault> {
    let words = scope.words(line)?;
    let words = scope.calculate(&words[1..])?;
    words.iter().try_for_each(|word| number::require_plain(word)).map_err(Fault::bad_value)?;
    let word = |nth: usize| words.get(nth).map(String::as_str);
    let whole = |nth| word(nth).map(|word| i64::from(number::leading_integer(word)));
    let (index, at, last, step) = match keyword {
        Keyword::Loop => {
            let passes = word(0).map(|word| number::nearest(number::leading(word).0));
            (word(1), Some(1), passes.transpose().map_err(Fault::bad_value)?.map(i64::from), 1)
        }
        _ => (word(0), whole(1), whole(2), whole(3).unwrap_or(1)),
    };
    let (Some(at), Some(last)) = (at, last) else {
        return Err(Fault::bad_value("after its arithmetic, this loop lacks a number"));
    };
    if step == 0 {
        return Err(Fault::bad_value("a loop's step cannot be 0"));
    }
    Ok(Count { at, last, step, index: index.map(|name| scope.variables.slot(name)) })
}
