//! Test cases. A section registers what it expects, runs its script, waits, and is judged.

use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::bus::{self, Command, DEVICES, Kind};

use super::Lowering;
use super::calls::Text;
use crate::diagnostic::Problem;
use crate::format::{
    Answer, AnswerKind, Effect, Fault, FaultKind, Finding, Question, Reply, Request, Span,
    VerdictKind,
};
use crate::lang::wmcommand::commands::{duration, sleep};
use crate::lang::wmcommand::indexes::IndexSet;
use crate::lang::wmcommand::judge::{self, Trial, Watch};
use crate::lang::wmcommand::state::State;
use crate::lang::wmcommand::tree::{
    Check, Duty, Expectation, Expression, Lambda, Program, Section, Type, Variable, returns,
};
use crate::lang::wmcommand::value::{self, as_number, as_text, whole};
use crate::vm::{Comparison, Context, Flow, Op, Recovery};

const USUAL_TIMEOUT_MS: f64 = 1000.0;
const MOST_LOOKS: u8 = 10;

fn trial<'a>(context: &'a mut Context) -> &'a mut Trial {
    &mut context.workspace.state::<State>().trial
}

fn pronounce(context: &mut Context, grade: VerdictKind) {
    let now = context.world.now;
    let verdict = trial(context).verdict(grade, now);
    context.emit(Effect::Verdict(verdict.into()));
    if grade != VerdictKind::Passed {
        let address = trial(context).after_failure;
        context.jump(address);
    }
}

fn note(context: &mut Context, is_met: bool, expected: String, actual: &str) {
    let line = context.line();
    trial(context).findings.push(Finding { line, is_met, expected, actual: actual.into() });
}

/// An error costs its section only.
fn handle(context: &mut Context, fault: Fault) -> Flow {
    note(context, false, "no error".into(), &fault.message);
    context.fail(fault);
    context.unwind(0);
    pronounce(context, VerdictKind::Error);
    Flow::Next
}

impl<'a> Lowering<'a> {
    pub fn cases(&mut self, cases: &[(String, &'a [Section])]) {
        self.emitter.program.claims.workspace = true;
        self.emitter.builtin(|context| {
            *trial(context) = Trial::default();
            Ok(Flow::Next)
        });
        let total = cases.iter().map(|(_, sections)| sections.len() as u32).sum();
        let mut done = 0;
        for (case, sections) in cases {
            for (nth, section) in sections.iter().enumerate() {
                self.section(case, section, nth == 0, [done, total]);
                done += 1;
            }
        }
        self.emitter.builtin(|context| {
            Ok(if trial(context).failures > 0 { Flow::Abort } else { Flow::End })
        });
    }

    fn section(
        &mut self,
        case: &str,
        section: &'a Section,
        is_first: bool,
        [done, total]: [u32; 2],
    ) {
        let (case, name, place) = (case.to_owned(), section.name.clone(), section.place);
        // A failure comes by way of these two, and a pass goes round them.
        self.emitter.begin_statement(place);
        let to_start = self.emitter.jump();
        let after_failure = self.emitter.next_address();
        let exits = !matches!(&section.duty, Duty::Check(check) if !check.exits);
        self.emitter.builtin(move |context| {
            trial(context).skips |= exits;
            Ok(Flow::Next)
        });
        let to_end = self.emitter.jump();
        self.emitter.patch_here([to_start]);

        self.emitter.builtin(|_| Ok(Flow::READ_CLOCK));
        self.emitter.builtin(move |context| {
            context.set_recovery(Recovery::Handler(handle));
            context.emit(Effect::Progress { done, total, label: format!("{case}: {name}") });
            let (began, old) = (context.world.now, trial(context));
            let (failures, skips) = (old.failures, old.skips && !is_first);
            let (case, section, line) = (case.clone(), name.clone(), place.line);
            *old = Trial {
                case,
                section,
                line,
                began,
                after_failure,
                failures,
                skips,
                ..Trial::default()
            };
            if skips {
                pronounce(context, VerdictKind::Skipped);
            }
            Ok(Flow::Next)
        });
        match &section.duty {
            Duty::Check(check) => {
                let (passed, target) =
                    (self.pass(&check.arguments), self.body(Text::Section(place, check)));
                self.call(target, passed, None);
            }
            Duty::Precondition(text) => {
                self.ask(text, AnswerKind::Choice { yes: "Confirm".into(), no: "Not so".into() });
            }
            Duty::Launch(programs) => programs.iter().for_each(|program| self.launch(program)),
        }
        self.emitter.span = place;
        self.emitter.builtin(|context| {
            let grade = trial(context).judge();
            pronounce(context, grade);
            Ok(Flow::Next)
        });
        self.emitter.patch_here([to_end]);
    }

    fn ask(&mut self, text: &str, form: AnswerKind) {
        let question = Question::new(text, form);
        self.emitter.builtin(move |_| {
            let expected = format!("the operator to confirm \"{}\"", question.text);
            Ok(Flow::request(Request::Ask(question.clone())).then(move |context, reply| {
                let is_met = reply != Reply::Answer(Answer::Choice(false));
                note(context, is_met, expected.clone(), if is_met { "pass" } else { "fail" });
                Ok(Flow::Next)
            }))
        });
    }

    fn launch(&mut self, program: &Program) {
        self.emitter.begin_statement(program.place);
        let program = Arc::new(program.clone());
        self.emitter.builtin(move |_| Ok(look_for(program.clone(), 0)));
    }

    /// The routine of a section, which has its arguments as locals.
    pub(super) fn check(&mut self, place: Span, check: &'a Check) {
        check.expectations.iter().for_each(|expectation| self.register(expectation));
        self.emitter.span = place;
        self.emitter.builtin(|context| {
            trial(context).is_listening = true;
            Ok(Flow::Next)
        });
        let arguments: Vec<Variable> =
            check.arguments.iter().map(|(name, _)| name.clone()).collect();
        let (passed, script) =
            (self.capture(&arguments), self.body(Text::Script(place, &check.script)));
        self.call(script, passed, None);

        for (place, question) in &check.questions {
            self.emitter.begin_statement(*place);
            self.ask(question, AnswerKind::Choice { yes: "Pass".into(), no: "Fail".into() });
        }
        self.emitter.begin_statement(place);
        if check.questions.is_empty() {
            let time_ms = match &check.timeout_ms {
                Some(time_ms) => self.number(time_ms),
                None => self.constant(USUAL_TIMEOUT_MS),
            };
            self.emitter.builtin(move |context| match context.workspace.number(time_ms)? {
                time_ms @ 0.0.. => Ok(sleep(duration(time_ms))),
                _ => Err(Fault::bad_value("a TIMEOUT cannot be negative")),
            });
            // What is due at that very moment has then been heard too.
            self.emitter.builtin(|_| Ok(Flow::READ_CLOCK));
        }
        self.emitter.builtin(|context| trial(context).stop_listening().map(|()| Flow::Next));
        for (nth, expectation) in check.expectations.iter().enumerate() {
            self.emitter.begin_statement(expectation.place);
            self.find_matches(nth, &expectation.values);
        }
    }

    fn register(&mut self, expectation: &'a Expectation) {
        self.emitter.begin_statement(expectation.place);
        let device = self.held(&expectation.device, Type::Either, [&expectation.range]);
        let range = self.value(&expectation.range, Type::Either);
        let (line, demand, note) =
            (expectation.place.line, expectation.demand, expectation.note.clone());
        self.emitter.builtin(move |context| {
            let device = whole(&as_text(context.workspace, device)?, "a device", DEVICES)?;
            let ranges = judge::ranges(&as_text(context.workspace, range)?)?;
            let (note, (values, matches)) = (note.clone(), Default::default());
            let ends = || ranges.iter().flat_map(|range| [*range.start(), *range.end()]);
            let indexes = [ends().min(), ends().max()].map(Option::unwrap_or_default);
            trial(context).add_watch(Watch {
                line,
                demand,
                device,
                ranges,
                indexes: IndexSet::default(),
                values,
                note,
                matches,
            });
            // What can never report would pass any EXCLUDE.
            Ok(Flow::request(Request::Bus(Command {
                kind: Kind::Infodriver,
                device,
                indexes,
                action: bus::Action::Find,
            })))
        });
        self.emitter.live_temporaries = 0;
    }

    fn find_matches(&mut self, nth: usize, values: &'a [Expression]) {
        let (mut slots, takes_all) = (Vec::new(), values.is_empty());
        for value in values {
            match value {
                Expression::Lambda(lambda) => self.try_lambda(nth, lambda),
                plain => slots.push(self.value(plain, Type::Either)),
            }
        }
        self.emitter.builtin(move |context| {
            let texts = slots.iter().map(|&slot| as_text(context.workspace, slot));
            let texts = texts.collect::<Result<Vec<_>, _>>()?;
            let Trial { watches, heard, .. } = trial(context);
            let watch = &mut watches[nth];
            watch.values.extend(texts.iter().map(|text| format!("'{text}'")));
            for (at, (_, revertive)) in heard.iter().enumerate() {
                if watch.covers(revertive)
                    && (takes_all || texts.iter().any(|text| **text == revertive.value))
                {
                    watch.matches.insert(at);
                }
            }
            Ok(Flow::Next)
        });
        self.emitter.live_temporaries = 0;
    }

    fn try_lambda(&mut self, nth: usize, lambda: &'a Lambda) {
        let [data, number, index, result] = [(); 4].map(|()| self.temporary());
        let line = lambda.place.line;
        if !returns(&lambda.body) {
            let message = "this lambda has no RETURN, so it matches nothing";
            self.problems.push(Problem::warning("no-return", lambda.place, message));
        }
        self.emitter.builtin(move |context| {
            trial(context).tried = 0;
            trial(context).watches[nth]
                .values
                .push(format!("what the lambda on line {line} takes"));
            Ok(Flow::Next)
        });
        let top = self.emitter.next_address();
        self.emitter.begin_statement(self.emitter.span);
        self.emitter.builtin(move |context| {
            let Trial { watches, heard, tried, .. } = trial(context);
            let next = (*tried..heard.len()).find(|&at| watches[nth].covers(&heard[at].1));
            *tried = next.map_or(heard.len(), |at| at + 1);
            let (text, at) =
                next.map(|at| (heard[at].1.value.clone(), heard[at].1.index)).unwrap_or_default();
            context.workspace.set(number, value::number(value::parse(&text)));
            context.workspace.set(index, value::number(at.into()));
            context.workspace.set(data, value::text(text));
            Ok(Flow::Next)
        });
        let none = self.constant(0.0);
        let way_out = self.emitter.jump_if(true, Comparison::EQUAL, index, none);
        let passed = [("$data", data), ("%value", number), ("%index", index)]
            .map(|(name, slot)| (Variable { name: name.into(), place: lambda.place }, slot));
        self.run_lambda(lambda, passed.into(), result);
        self.emitter.builtin(move |context| {
            if as_number(context.workspace, result)? != 0.0 {
                let Trial { watches, tried, .. } = trial(context);
                watches[nth].matches.insert(*tried - 1);
            }
            Ok(Flow::Next)
        });
        self.emitter.push(Op::Jump { target: top });
        self.emitter.patch_here([way_out]);
    }
}

/// At the first look, a program that is not found is started.
fn look_for(program: Arc<Program>, looks: u8) -> Flow {
    Flow::request(Request::FindProgram { words: program.words.clone() }).then(
        move |context, reply| {
            let (expected, settling) =
                (format!("{} to run", program.words.join(" ")), duration(program.settling_s * 1e3));
            let later = {
                let program = program.clone();
                move || {
                    let program = program.clone();
                    Flow::Sleep(Duration::from_secs(1), None)
                        .then(move |_, _| Ok(look_for(program.clone(), looks + 1)))
                }
            };
            Ok(match (reply == Reply::Level(true), looks) {
                (true, 0) => {
                    note(context, true, expected, "it was running already");
                    Flow::Next
                }
                (true, _) => {
                    note(context, true, expected, "it was started");
                    Flow::Sleep(settling, None)
                }
                (false, 0) => {
                    let (words, folder) = (program.words.clone(), ".".into());
                    Flow::request(Request::Launch { words, folder, wait: false }).then(
                        move |_, reply| {
                            Ok(if reply == Reply::Assumed {
                                Flow::Sleep(settling, None)
                            } else {
                                later()
                            })
                        },
                    )
                }
                (false, MOST_LOOKS) => {
                    let message = format!("{} was started, but is not running", program.words[0]);
                    return Err(Fault::new(FaultKind::Host, message));
                }
                (false, _) => later(),
            })
        },
    )
}
