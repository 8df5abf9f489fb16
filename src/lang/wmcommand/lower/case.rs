//! Lowers test cases. A section registers its expectations, runs its script, waits, and is judged.

use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::bus::{self, Command, DEVICES, Kind};

use super::Lowering;
use super::calls::BodySource;
use crate::diagnostic::Problem;
use crate::format::{
    Answer, AnswerKind, Effect, Fault, FaultKind, Finding, Question, Reply, Request, Span,
    VerdictKind,
};
use crate::lang::wmcommand::ast::{
    Check, Expectation, Expression, Lambda, ProgramLaunch, Section, SectionKind, Type, Variable,
    has_return,
};
use crate::lang::wmcommand::commands::{duration, sleep};
use crate::lang::wmcommand::index_set::IndexSet;
use crate::lang::wmcommand::section_run::{self, ActiveExpectation, SectionRun};
use crate::lang::wmcommand::state::State;
use crate::lang::wmcommand::value::{self, as_number, as_text, parse_integer};
use crate::vm::{Comparison, Context, Flow, Op, Recovery};

const DEFAULT_TIMEOUT_MS: f64 = 1000.0;
const MOST_ATTEMPTS: u8 = 10;

fn current_section<'a>(context: &'a mut Context) -> &'a mut SectionRun {
    &mut context.workspace.state::<State>().current_section
}

/// Reports the section's verdict, and leaves the section unless it has passed.
fn report_verdict(context: &mut Context, verdict_kind: VerdictKind) {
    let now = context.world.now;
    let verdict = current_section(context).verdict(verdict_kind, now);
    context.emit(Effect::Verdict(verdict.into()));
    if verdict_kind != VerdictKind::Passed {
        let address = current_section(context).after_failure;
        context.jump(address);
    }
}

fn add_finding(context: &mut Context, is_met: bool, expected: String, actual: &str) {
    let line = context.line();
    current_section(context).findings.push(Finding {
        line,
        is_met,
        expected,
        actual: actual.into(),
    });
}

/// Handles a fault in a test case by failing the current section only.
fn fail_section(context: &mut Context, fault: Fault) -> Flow {
    add_finding(context, false, "no error".into(), &fault.message);
    context.fail(fault);
    context.unwind(0);
    report_verdict(context, VerdictKind::Error);
    Flow::Next
}

impl<'a> Lowering<'a> {
    pub fn cases(&mut self, cases: &[(String, &'a [Section])]) {
        self.emitter.program.claims.workspace = true;
        self.emitter.builtin(|context| {
            *current_section(context) = SectionRun::default();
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
            Ok(if current_section(context).failures > 0 { Flow::Abort } else { Flow::End })
        });
    }

    fn section(
        &mut self,
        case: &str,
        section: &'a Section,
        is_first: bool,
        [done, total]: [u32; 2],
    ) {
        let (case, name, span) = (case.to_owned(), section.name.clone(), section.span);
        // A failed section jumps back to the next two instructions. Its start jumps over them.
        self.emitter.begin_statement(span);
        let to_start = self.emitter.jump();
        let after_failure = self.emitter.next_address();
        let exits = !matches!(&section.kind, SectionKind::Check(check) if !check.exits);
        self.emitter.builtin(move |context| {
            current_section(context).skips |= exits;
            Ok(Flow::Next)
        });
        let to_end = self.emitter.jump();
        self.emitter.patch_here([to_start]);

        self.emitter.builtin(|_| Ok(Flow::READ_CLOCK));
        self.emitter.builtin(move |context| {
            context.set_recovery(Recovery::Handler(fail_section));
            context.emit(Effect::Progress { done, total, label: format!("{case}: {name}") });
            let (began, old) = (context.world.now, current_section(context));
            let (failures, skips) = (old.failures, old.skips && !is_first);
            let (case, section, line) = (case.clone(), name.clone(), span.line);
            *old = SectionRun {
                case,
                section,
                line,
                began,
                after_failure,
                failures,
                skips,
                ..SectionRun::default()
            };
            if skips {
                report_verdict(context, VerdictKind::Skipped);
            }
            Ok(Flow::Next)
        });
        match &section.kind {
            SectionKind::Check(check) => {
                let (passed, target) = (
                    self.evaluate_arguments(&check.arguments),
                    self.body(BodySource::Section(span, check)),
                );
                self.call(target, passed, None);
            }
            SectionKind::Precondition(text) => {
                self.ask(text, AnswerKind::Choice { yes: "Confirm".into(), no: "Not so".into() });
            }
            SectionKind::Launch(programs) => {
                programs.iter().for_each(|program| self.launch(program))
            }
        }
        self.emitter.span = span;
        self.emitter.builtin(|context| {
            let verdict_kind = current_section(context).judge();
            report_verdict(context, verdict_kind);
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
                add_finding(
                    context,
                    is_met,
                    expected.clone(),
                    if is_met { "pass" } else { "fail" },
                );
                Ok(Flow::Next)
            }))
        });
    }

    fn launch(&mut self, program: &ProgramLaunch) {
        self.emitter.begin_statement(program.span);
        let program = Arc::new(program.clone());
        self.emitter.builtin(move |_| Ok(ensure_running(program.clone(), 0)));
    }

    /// Lowers the routine of a section, which has the section's arguments as locals.
    pub(super) fn check(&mut self, span: Span, check: &'a Check) {
        check.expectations.iter().for_each(|expectation| self.register(expectation));
        self.emitter.span = span;
        self.emitter.builtin(|context| {
            current_section(context).is_listening = true;
            Ok(Flow::Next)
        });
        let arguments: Vec<Variable> =
            check.arguments.iter().map(|(name, _)| name.clone()).collect();
        let (passed, script) =
            (self.capture(&arguments), self.body(BodySource::Script(span, &check.script)));
        self.call(script, passed, None);

        for (span, question) in &check.questions {
            self.emitter.begin_statement(*span);
            self.ask(question, AnswerKind::Choice { yes: "Pass".into(), no: "Fail".into() });
        }
        self.emitter.begin_statement(span);
        if check.questions.is_empty() {
            let time_ms = match &check.timeout_ms {
                Some(time_ms) => self.number(time_ms),
                None => self.constant(DEFAULT_TIMEOUT_MS),
            };
            self.emitter.builtin(move |context| match context.workspace.number(time_ms)? {
                time_ms @ 0.0.. => Ok(sleep(duration(time_ms))),
                _ => Err(Fault::bad_value("a TIMEOUT cannot be negative")),
            });
            // Revertives that are due at that very moment arrive during this wait.
            self.emitter.builtin(|_| Ok(Flow::READ_CLOCK));
        }
        self.emitter
            .builtin(|context| current_section(context).stop_listening().map(|()| Flow::Next));
        for (nth, expectation) in check.expectations.iter().enumerate() {
            self.emitter.begin_statement(expectation.span);
            self.find_matches(nth, &expectation.values);
        }
    }

    fn register(&mut self, expectation: &'a Expectation) {
        self.emitter.begin_statement(expectation.span);
        let device = self.stable_value(&expectation.device, Type::Either, [&expectation.range]);
        let range = self.value(&expectation.range, Type::Either);
        let (line, kind, note) =
            (expectation.span.line, expectation.kind, expectation.note.clone());
        self.emitter.builtin(move |context| {
            let device = parse_integer(&as_text(context.workspace, device)?, "a device", DEVICES)?;
            let ranges = section_run::ranges(&as_text(context.workspace, range)?)?;
            let (note, (values, matches)) = (note.clone(), Default::default());
            let ends = || ranges.iter().flat_map(|range| [*range.start(), *range.end()]);
            let indexes = [ends().min(), ends().max()].map(Option::unwrap_or_default);
            current_section(context).add_expectation(ActiveExpectation {
                line,
                kind,
                device,
                ranges,
                indexes: IndexSet::default(),
                values,
                note,
                matches,
            });
            // Indexes that do not exist must be an error, or they would pass any EXCLUDE.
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
            let SectionRun { expectations, received, .. } = current_section(context);
            let expectation = &mut expectations[nth];
            expectation.values.extend(texts.iter().map(|text| format!("'{text}'")));
            for (at, (_, revertive)) in received.iter().enumerate() {
                if expectation.covers(revertive)
                    && (takes_all || texts.iter().any(|text| **text == revertive.value))
                {
                    expectation.matches.insert(at);
                }
            }
            Ok(Flow::Next)
        });
        self.emitter.live_temporaries = 0;
    }

    /// Emits a loop that calls `lambda` on each revertive that the `nth` expectation covers.
    fn try_lambda(&mut self, nth: usize, lambda: &'a Lambda) {
        let [data, number, index, result] = [(); 4].map(|()| self.temporary());
        let line = lambda.span.line;
        if !has_return(&lambda.body) {
            let message = "this lambda has no RETURN, so it matches nothing";
            self.problems.push(Problem::warning("no-return", lambda.span, message));
        }
        self.emitter.builtin(move |context| {
            current_section(context).tried = 0;
            current_section(context).expectations[nth]
                .values
                .push(format!("what the lambda on line {line} takes"));
            Ok(Flow::Next)
        });
        let top = self.emitter.next_address();
        self.emitter.begin_statement(self.emitter.span);
        self.emitter.builtin(move |context| {
            let SectionRun { expectations, received, tried, .. } = current_section(context);
            let next =
                (*tried..received.len()).find(|&at| expectations[nth].covers(&received[at].1));
            *tried = next.map_or(received.len(), |at| at + 1);
            let (text, at) = next
                .map(|at| (received[at].1.value.clone(), received[at].1.index))
                .unwrap_or_default();
            context.workspace.set(number, value::number(value::parse(&text)));
            context.workspace.set(index, value::number(at.into()));
            context.workspace.set(data, value::text(text));
            Ok(Flow::Next)
        });
        let none = self.constant(0.0);
        let way_out = self.emitter.jump_if(true, Comparison::EQUAL, index, none);
        let passed = [("$data", data), ("%value", number), ("%index", index)]
            .map(|(name, slot)| (Variable { name: name.into(), span: lambda.span }, slot));
        self.run_lambda(lambda, passed.into(), result);
        self.emitter.builtin(move |context| {
            if as_number(context.workspace, result)? != 0.0 {
                let SectionRun { expectations, tried, .. } = current_section(context);
                expectations[nth].matches.insert(*tried - 1);
            }
            Ok(Flow::Next)
        });
        self.emitter.push(Op::Jump { target: top });
        self.emitter.patch_here([way_out]);
    }
}

/// Checks that a program is running. If it is not, the first attempt starts it.
fn ensure_running(program: Arc<ProgramLaunch>, attempts: u8) -> Flow {
    Flow::request(Request::FindProgram { words: program.words.clone() }).then(
        move |context, reply| {
            let (expected, settling) =
                (format!("{} to run", program.words.join(" ")), duration(program.settling_s * 1e3));
            let later = {
                let program = program.clone();
                move || {
                    let program = program.clone();
                    Flow::Sleep(Duration::from_secs(1), None)
                        .then(move |_, _| Ok(ensure_running(program.clone(), attempts + 1)))
                }
            };
            Ok(match (reply == Reply::Level(true), attempts) {
                (true, 0) => {
                    add_finding(context, true, expected, "it was running already");
                    Flow::Next
                }
                (true, _) => {
                    add_finding(context, true, expected, "it was started");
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
                (false, MOST_ATTEMPTS) => {
                    let message = format!("{} was started, but is not running", program.words[0]);
                    return Err(Fault::new(FaultKind::Host, message));
                }
                (false, _) => later(),
            })
        },
    )
}
