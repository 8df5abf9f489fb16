//! Emits the instructions for each kind of statement.

use std::sync::Arc;

use super::{Lowering, Mode, Output, arguments, go_to, instruction_count};
use crate::format::Fault;
use crate::lang::serialem::ast::{Statement, StatementKind};
use crate::lang::serialem::commands::{Keyword, call};
use crate::lang::serialem::compiled::{self, CompiledStatement, Compiler};
use crate::lang::serialem::control_stack::{
    Callable, CodeLocation, Handler, IndexInUse, LoopCounter,
};
use crate::lang::serialem::evaluator::Evaluator;
use crate::lang::serialem::lexer::{self, Line};
use crate::lang::serialem::link::{CallTarget, RoutineId};
use crate::lang::serialem::state::{State, print};
use crate::lang::serialem::variables::MOST_REPORTED;
use crate::lang::serialem::{number, run, value};
use crate::text::quoted;
use crate::vm::{Address, Context, Flow, Op};

/// Lowers statement `at` of routine `id`.
pub(super) struct StatementLowering<'a, 'b> {
    pub lowering: &'a mut Lowering<'b>,
    pub output: &'a mut Output,
    pub id: RoutineId,
    pub at: usize,
    pub statement: &'a Statement,
}

impl StatementLowering<'_, '_> {
    /// Emits a step that `interpret` runs from the text of its line.
    fn emit_interpreted(
        &mut self,
        interpret: impl Fn(&mut Context, &Arc<Line>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        let line = self.statement.line.clone();
        self.output.emitter.begin_statement(line.code_span());
        self.output.emitter.builtin(move |context| {
            if context.workspace.state::<State>().microscope.options.is_verbose {
                print(context, &format!("COMMAND: {}", line.text.trim()));
            }
            interpret(context, &line)
        });
    }

    /// Emits a step, with the compiled form that `compile` makes of it, if any.
    fn emit(
        &mut self,
        compile: impl FnOnce(&mut Compiler) -> Option<CompiledStatement>,
        interpret: impl Fn(&mut Context, &Arc<Line>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) {
        // The compiler gives slots to some variables, so it runs in either mode.
        let compiled = Compiler::new(&self.statement.line, &mut self.lowering.variables)
            .and_then(|mut compiler| Some((compile(&mut compiler)?, compiler.needs_context)));
        let Some((statement, needs_context)) =
            compiled.filter(|_| self.lowering.mode == Mode::Compile)
        else {
            return self.emit_interpreted(interpret);
        };
        let may_leave_file =
            self.lowering.has_several_files && matches!(statement, CompiledStatement::Return(_));
        if !needs_context && !may_leave_file {
            self.output.set_compiled(statement);
            return self.emit_interpreted(interpret);
        }
        if may_leave_file {
            self.output.set_compiled(statement.clone());
        }
        let next = self.output.emitter.next_address() + 1;
        self.emit_interpreted(move |context, line| {
            compiled::run_alone(&statement, next, context)
                .map_or_else(|| interpret(context, line), Ok)
        });
    }

    fn sibling(&self, at: usize) -> &Statement {
        &self.lowering.linked.script(self.id.script).tree.statements[at]
    }

    fn address(&self, at: usize) -> Address {
        self.lowering.addresses[&(self.id.script, at)]
    }

    /// Returns the address after the whole block that has a section opening at `at`.
    fn after_block(&self, at: usize) -> Address {
        self.lowering.block_ends[&(self.id.script, at)] + 1
    }

    /// Returns how many loops and `Try` blocks are around statement `at`.
    fn blocks_around(&self, at: usize) -> usize {
        let keywords =
            self.sibling(at).enclosing.iter().filter_map(|&open| self.sibling(open).keyword());
        keywords.filter(|it| matches!(it, Keyword::Loop | Keyword::DoLoop | Keyword::Try)).count()
    }

    fn own_start(&self) -> CodeLocation {
        self.lowering.callables[&self.id].start
    }

    pub fn lower(&mut self) {
        self.output.emitter.span = self.statement.line.code_span();
        match self.statement.kind {
            StatementKind::Label | StatementKind::Invalid => self.output.emitter.push(Op::Nothing),
            StatementKind::Keyword(keyword) => self.keyword(keyword),
            StatementKind::Command(entry) => self.emit(
                |compiler| compiler.command(entry),
                move |context, line| call::run_command(context, line, Some(entry)),
            ),
            StatementKind::Computed => {
                self.emit_interpreted(|context, line| call::run_command(context, line, None))
            }
            StatementKind::Assignment { persistent, is_text: false } => self.emit(
                |compiler| compiler.assignment(persistent),
                move |context, line| assign(context, line, persistent).map(|()| Flow::Next),
            ),
            StatementKind::Assignment { persistent, is_text: true } => self.emit(
                |compiler| compiler.text_assignment(persistent),
                move |context, line| assign_text(context, line, persistent).map(|()| Flow::Next),
            ),
        }
    }

    fn keyword(&mut self, keyword: Keyword) {
        use Keyword::*;
        let (at, matching) = (self.at, self.statement.matching);
        let after = self.after_block(at);
        match keyword {
            Name | Require | Function | Endif | EndTry | EndFunction => {
                self.output.emitter.push(Op::Nothing)
            }
            If => self.branch(),
            ElseIf | Else => {
                self.output.emitter.push(Op::Jump { target: after });
                if keyword == ElseIf {
                    self.branch();
                }
            }
            Loop | DoLoop => self.emit(
                |compiler| match keyword {
                    Loop => compiler.counted_loop(after),
                    _ => compiler.stepped_loop(after),
                },
                move |context, line| begin_loop(context, line, keyword, after),
            ),
            EndLoop => {
                let body = self.address(matching) + 1;
                self.emit(
                    |_| Some(CompiledStatement::EndLoop { body }),
                    move |context, _| {
                        let (stack, mut variables) = run::stack_and_variables(context);
                        if stack.next_pass(&mut variables) {
                            go_to(context, body)
                        } else {
                            Ok(Flow::Next)
                        }
                    },
                );
            }
            Break => self.exit_blocks(self.blocks_around(matching), self.after_block(matching)),
            Continue => {
                self.exit_blocks(self.blocks_around(matching) + 1, self.after_block(matching) - 1)
            }
            SkipTo => self.exit_blocks(self.blocks_around(matching), self.address(matching)),
            Catch => self.exit_blocks(self.blocks_around(at), after),
            Try => self.begin_try(),
            Throw => self.emit_interpreted(throw),
            Exit => self.emit_interpreted(exit),
            Return => self.emit(|compiler| compiler.return_values(), return_values),
            Repeat => {
                let script = self.own_start();
                self.emit_interpreted(move |context, _| Ok(run::switch_script(context, script)));
            }
            Call | CallScript | CallFunction | DoScript | OnStopCallFunc => {
                match self.lowering.linked.target(self.id, at) {
                    Some(target) => self.call(keyword, target),
                    // The callee is unsupported, so this program is only checked.
                    None => (0..instruction_count(self.statement))
                        .for_each(|_| self.output.emitter.push(Op::End)),
                }
            }
        }
    }

    fn branch(&mut self) {
        // The next section starts with the jump that ends this one.
        let otherwise = self.address(self.statement.matching) + 1;
        self.emit(
            |compiler| compiler.branch(otherwise),
            move |context, line| {
                let mut evaluator = Evaluator::of(context);
                let holds = evaluator.words(line).and_then(|words| evaluator.test(&words[1..]))?;
                if holds { Ok(Flow::Next) } else { go_to(context, otherwise) }
            },
        );
    }

    fn exit_blocks(&mut self, kept_blocks: usize, to: Address) {
        self.emit(
            |_| Some(CompiledStatement::ExitBlocks { kept_blocks, to }),
            move |context, _| {
                let (stack, mut variables) = run::stack_and_variables(context);
                stack.keep_blocks(kept_blocks, &mut variables);
                go_to(context, to)
            },
        );
    }

    fn begin_try(&mut self) {
        let address = self.address(self.statement.matching) + 1;
        let catch = CodeLocation { address, ..self.own_start() };
        let handler =
            move |quiet: &str| Handler { catch, is_quiet: number::leading_integer(quiet) != 0 };
        let quiet = self.statement.line.word(1);
        self.emit(
            |_| (!quiet.contains('$')).then(|| CompiledStatement::BeginTry(handler(quiet))),
            move |context, line| {
                let handler = handler(&Evaluator::of(context).substitute(line.word(1))?);
                run::state(context).stack.begin_try(handler);
                Ok(Flow::Next)
            },
        );
    }

    fn call(&mut self, keyword: Keyword, CallTarget { id, first_argument }: CallTarget) {
        let (callee, nesting) =
            (self.lowering.callables[&id].clone(), self.statement.enclosing.len());
        let (compiled_callee, is_in_same_file) =
            (callee.clone(), id.script.file == self.id.script.file);
        match keyword {
            Keyword::DoScript => {
                self.emit_interpreted(move |context, _| match run::state(context).stack.depth() {
                    0 => Ok(run::switch_script(context, callee.start)),
                    _ => Err(Fault::bad_value("a script that was called cannot switch to another")),
                })
            }
            Keyword::OnStopCallFunc => self.set_cleanup(callee),
            _ => self.emit(
                |compiler| compiler.call(compiled_callee, is_in_same_file, first_argument, nesting),
                move |context, line| {
                    let arguments = arguments::evaluate(context, line, first_argument, &callee)?;
                    run::call(context, &callee, nesting, arguments)
                },
            ),
        }
    }

    /// Emits `OnStopCallFunc`, and after it the code that calls the function and ends the run.
    fn set_cleanup(&mut self, function: Arc<Callable>) {
        let here = self.address(self.at);
        let after = here + instruction_count(self.statement);
        self.emit_interpreted(move |context, _| {
            let [after_stop, after_error] = [1, 2].map(|offset| context.entry(here + offset));
            run::state(context).cleanup = Some(run::Cleanup { after_stop, after_error });
            go_to(context, after)
        });
        self.emit_interpreted(|context, _| {
            run::skip_remaining_items(context);
            Ok(Flow::Next)
        });
        self.output.emitter.builtin(move |context| run::begin_cleanup(context, &function));
        self.output.emitter.builtin(|context| Ok(run::finish(context)));
    }
}

fn assign(context: &mut Context, line: &Line, persistent: bool) -> Result<(), Fault> {
    let mut evaluator = Evaluator::of(context);
    let words = evaluator.words(line)?;
    let new = evaluator.evaluate(words.get(2..).unwrap_or_default())?;
    evaluator.assign(&words[0], new, persistent)
}

fn assign_text(context: &mut Context, line: &Line, persistent: bool) -> Result<(), Fault> {
    let mut evaluator = Evaluator::of(context);
    let (target, whole) = (evaluator.substitute(line.word(0))?, evaluator.whole_line(line)?);
    let text = lexer::after_words(&whole, 2).trim_start().replace("\\n", "\n");
    evaluator.assign(&target, value::try_of_text(&text)?, persistent)
}

fn text_after_keyword(context: &mut Context, line: &Line) -> Result<String, Fault> {
    Ok(lexer::after_words(&Evaluator::of(context).whole_line(line)?, 1).trim_start().to_owned())
}

fn throw(context: &mut Context, line: &Arc<Line>) -> Result<Flow, Fault> {
    let text = text_after_keyword(context, line)?;
    match run::catch(context, &text) {
        true => Ok(Flow::Next),
        false => {
            Err(Fault::bad_value(format!("there is no Try around this Throw {text}").trim_end()))
        }
    }
}

fn exit(context: &mut Context, line: &Arc<Line>) -> Result<Flow, Fault> {
    if !line.word(1).is_empty() {
        let text = text_after_keyword(context, line)?;
        print(context, &text);
    }
    Ok(run::finish(context))
}

fn return_values(context: &mut Context, line: &Arc<Line>) -> Result<Flow, Fault> {
    let words = Evaluator::of(context).words(line)?;
    let given = words[1..].iter().take(MOST_REPORTED).take_while(|word| !word.is_empty());
    let given: Result<Vec<_>, _> = given.map(|word| value::try_of_text(word)).collect();
    Ok(run::return_to_caller(context, &given?))
}

/// Begins a `Loop` or a `DoLoop`, or goes to `after` if it has no passes.
fn begin_loop(
    context: &mut Context,
    line: &Line,
    keyword: Keyword,
    after: Address,
) -> Result<Flow, Fault> {
    let counter = loop_counter(&mut Evaluator::of(context), line, keyword)?;
    if counter.is_finished() {
        return go_to(context, after);
    }
    let (stack, mut variables) = run::stack_and_variables(context);
    stack.begin_loop(counter, &mut variables).map(|()| Flow::Next).map_err(|IndexInUse(slot)| {
        let name = variables.name(slot);
        let message = format!("{} is in use, so it cannot be a loop's index", quoted(name));
        Fault::bad_value(message).blame(name)
    })
}

fn loop_counter(
    evaluator: &mut Evaluator,
    line: &Line,
    keyword: Keyword,
) -> Result<LoopCounter, Fault> {
    let words = evaluator.words(line)?;
    let words = evaluator.calculate(&words[1..])?;
    words.iter().try_for_each(|word| number::require_plain(word)).map_err(Fault::bad_value)?;
    let word = |nth: usize| words.get(nth).map(String::as_str);
    let whole = |nth| word(nth).map(|word| i64::from(number::leading_integer(word)));
    let (index, first, last, step) = match keyword {
        Keyword::Loop => {
            let passes = word(0).map(|word| number::nearest(number::leading(word).0));
            (word(1), Some(1), passes.transpose().map_err(Fault::bad_value)?.map(i64::from), 1)
        }
        _ => (word(0), whole(1), whole(2), whole(3).unwrap_or(1)),
    };
    let (Some(current), Some(last)) = (first, last) else {
        return Err(Fault::bad_value("after its arithmetic, this loop lacks a number"));
    };
    if step == 0 {
        return Err(Fault::bad_value("a loop's step cannot be 0"));
    }
    Ok(LoopCounter { current, last, step, index: index.map(|name| evaluator.variables.slot(name)) })
}
