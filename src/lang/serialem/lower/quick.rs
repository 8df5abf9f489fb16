//! The common cases of the commonest statements, without substitution.
//!
//! They apply while each variable holds a number, and must then do just what the statement's
//! built-in does. Whenever one gives up, it has changed nothing, and the built-in runs.

use std::sync::Arc;

use super::locals::{IMPLIED, Locals};
use crate::format::Source;
use crate::lang::serialem::control::{Place, Run};
use crate::lang::serialem::expression::{self, Binary, Condition, Expression, Relation, Unary};
use crate::lang::serialem::lexer::Line;
use crate::lang::serialem::scope::leading_name;
use crate::lang::serialem::state::State;
use crate::lang::serialem::variables::{Index, Reference, Variables};
use crate::lang::serialem::{number, value};
use crate::vm::{Address, Calls, Shortcut, Stop, Value};

const MOST_ARGUMENTS: usize = 4;

#[derive(Default)]
// A tag of its own is quicker to read than one that is folded into a field.
#[repr(u8)]
pub(super) enum Quick {
    #[default]
    Never,
    Assign {
        target: Reference,
        value: Term,
        persistent: bool,
    },
    Test {
        test: Test,
        otherwise: Address,
    },
    EndLoop {
        body: Address,
    },
    /// Within the same file, with a number for each parameter.
    Call {
        callee: Place,
        nesting: usize,
        locals: Arc<Locals>,
        arguments: Vec<Term>,
    },
    Return(Option<Term>),
}

#[repr(u8)]
pub(super) enum Term {
    Constant(f64),
    Variable(Reference),
    Unary(Unary, Box<Self>),
    Binary(Binary, Box<[Self; 2]>),
}

pub(super) enum Test {
    Compare(Relation, [Term; 2]),
    Both(Box<[Self; 2]>),
    Either(Box<[Self; 2]>),
}

/// `statements` go by address.
pub(super) fn shortcut(statements: Vec<Quick>, source: &Source) -> Shortcut {
    let text = source.text.to_ascii_lowercase();
    let names_implied = IMPLIED.iter().any(|name| text.contains(&name.to_ascii_lowercase()));
    Box::new(move |lane, workspace| {
        let (state, slots) = workspace.state_and_slots::<State>();
        if state.lab.manners.is_verbose {
            return Stop::Unhandled;
        }
        let variables = Variables { names: &mut state.names, slots };
        let mut pace = Pace { run: &mut state.run, variables, names_implied, owed: None };
        let stop = lane.run(
            #[inline(always)]
            |at, calls| statements.get(at as usize)?.carry_out(at + 1, &mut pace, calls),
        );
        pace.settle();
        stop
    })
}

/// What a row of quick statements works on.
struct Pace<'a> {
    run: &'a mut Run,
    variables: Variables<'a>,
    names_implied: bool,
    /// The running function, while it lacks its [`IMPLIED`] variables. Unless the file names them,
    /// nothing can tell until the row ends, and most calls have returned by then.
    owed: Option<&'a Locals>,
}

impl Pace<'_> {
    #[inline(always)]
    fn settle(&mut self) {
        if let Some(locals) = self.owed.take() {
            locals.define_implied(&mut self.variables);
        }
    }
}

impl Quick {
    #[inline(always)]
    fn carry_out<'a>(
        &'a self,
        next: Address,
        pace: &mut Pace<'a>,
        calls: &mut Calls,
    ) -> Option<Address> {
        let Pace { run, variables, .. } = pace;
        match self {
            Self::Never => None,
            Self::Assign { target, value, persistent } => variables
                .try_assign(target, value.whole_value(variables)?, *persistent)
                .map(|()| next),
            Self::Test { test, otherwise } => {
                Some(if test.holds(variables)? { next } else { *otherwise })
            }
            Self::EndLoop { body } => Some(if run.go_round(variables) { *body } else { next }),
            Self::Call { callee, nesting, locals, arguments } => {
                let mut numbers = [0.0; MOST_ARGUMENTS];
                let numbers = numbers.get_mut(..arguments.len())?;
                for (number, argument) in numbers.iter_mut().zip(arguments) {
                    *number = argument.whole_value(variables)?;
                }
                pace.settle();
                pace.run.enter(*callee, *nesting, &mut pace.variables)?;
                calls.enter(next as usize);
                locals.define_parameters(&mut pace.variables, numbers);
                pace.owed = Some(locals);
                if pace.names_implied {
                    pace.settle();
                }
                Some(callee.address)
            }
            Self::Return(given) => {
                let given = match given {
                    Some(term) => Some(term.whole_value(variables)?),
                    None => None,
                };
                let return_to = calls.leave_within_program()?;
                run.leave(variables);
                if let Some(x) = given {
                    variables.report_number(x);
                }
                pace.owed = None;
                Some(return_to as Address)
            }
        }
    }

    pub fn assignment(line: &Line, persistent: bool, variables: &mut Variables) -> Option<Self> {
        let [value] = &expression::group(items(line, 2)?).ok()?[..] else { return None };
        let value = Term::standing_alone(value, variables)?;
        Some(Self::Assign { target: reference(line.word(0), variables)?, value, persistent })
    }

    pub fn test(line: &Line, otherwise: Address, variables: &mut Variables) -> Option<Self> {
        let condition = expression::condition(&items(line, 1)?).ok()?;
        Some(Self::Test { test: Test::of(&condition, variables)?, otherwise })
    }

    pub fn leaving(line: &Line, variables: &mut Variables) -> Option<Self> {
        let mut given = terms(line, 1, variables).filter(|given| given.len() <= 1)?;
        Some(Self::Return(given.pop()))
    }
}

/// The words from `first` on, unless quotes or braces may give them another meaning.
fn items(line: &Line, first: usize) -> Option<Vec<Expression>> {
    let words = || line.words().skip(first);
    expression::items(words()).ok().filter(|_| !words().any(|word| word.contains(['{', '}', '\''])))
}

/// The words from `first` on, each by itself.
pub(super) fn terms(line: &Line, first: usize, variables: &mut Variables) -> Option<Vec<Term>> {
    line.words()
        .skip(first)
        .map(|word| Term::standing_alone(&Expression::word(word), variables))
        .collect()
}

/// `name`, `name[3]` or `name[$other]`.
fn reference(text: &str, variables: &mut Variables) -> Option<Reference> {
    let mut slot =
        |name: &str| (!name.is_empty() && leading_name(name) == name).then(|| variables.slot(name));
    let Some((name, index)) = text.strip_suffix(']').and_then(|open| open.split_once('[')) else {
        return Some(Reference { slot: slot(text)?, index: None });
    };
    let index = match index.strip_prefix('$') {
        Some(counter) => Index::Variable(slot(counter)?),
        None => Index::Constant(index.parse().ok()?),
    };
    Some(Reference { slot: slot(name)?, index: Some(index) })
}

impl Term {
    fn of(expression: &Expression, variables: &mut Variables) -> Option<Self> {
        let mut of = |inner| Self::of(inner, variables);
        Some(match expression {
            Expression::Word(_, Some(x)) => Self::Constant(*x),
            Expression::Unary(apply, x) => Self::Unary(*apply, of(x)?.into()),
            Expression::Binary(apply, pair) => {
                Self::Binary(*apply, [of(&pair[0])?, of(&pair[1])?].into())
            }
            Expression::Word(word, None) => {
                Self::Variable(reference(word.strip_prefix('$')?, variables)?)
            }
            Expression::Format(..) | Expression::Random => return None,
        })
    }

    /// A number that no operator touches keeps its spelling, so it must have the usual one.
    fn standing_alone(expression: &Expression, variables: &mut Variables) -> Option<Self> {
        match expression {
            Expression::Word(text, Some(x)) if number::spell(*x) != **text => None,
            _ => Self::of(expression, variables),
        }
    }

    /// For the same reason, there is none for a variable that holds `2.50`.
    #[inline(always)]
    fn whole_value(&self, variables: &Variables) -> Option<f64> {
        match self {
            Self::Variable(reference) => match variables.read(reference)? {
                Value::Number(_, x) => Some(*x),
                _ => None,
            },
            Self::Constant(x) => Some(*x),
            _ => self.apply(variables),
        }
    }

    #[inline(always)]
    fn operand(&self, variables: &Variables) -> Option<f64> {
        match self {
            Self::Constant(x) => Some(*x),
            Self::Variable(reference) => value::number(variables.read(reference)?),
            _ => self.result(variables),
        }
    }

    #[inline(never)]
    fn result(&self, variables: &Variables) -> Option<f64> {
        self.apply(variables)
    }

    #[inline(always)]
    fn apply(&self, variables: &Variables) -> Option<f64> {
        let result = match self {
            Self::Binary(apply, pair) => {
                apply(pair[0].operand(variables)?, pair[1].operand(variables)?)
            }
            Self::Unary(apply, x) => apply(x.operand(variables)?),
            Self::Constant(_) | Self::Variable(_) => return None,
        };
        result.ok().filter(|x| x.is_finite()).map(number::round)
    }
}

impl Test {
    fn of(condition: &Condition, variables: &mut Variables) -> Option<Self> {
        let mut both = |[a, b]: &[Condition; 2]| {
            Some(Box::new([Self::of(a, variables)?, Self::of(b, variables)?]))
        };
        Some(match condition {
            Condition::Both(pair) => Self::Both(both(pair)?),
            Condition::Either(pair) => Self::Either(both(pair)?),
            Condition::Compare(relation, [a, b]) => {
                Self::Compare(*relation, [Term::of(a, variables)?, Term::of(b, variables)?])
            }
        })
    }

    fn holds(&self, variables: &Variables) -> Option<bool> {
        Some(match self {
            Self::Compare(relation, [a, b]) => {
                relation(a.operand(variables)?, b.operand(variables)?)
            }
            Self::Both(pair) => pair[0].holds(variables)? & pair[1].holds(variables)?,
            Self::Either(pair) => pair[0].holds(variables)? | pair[1].holds(variables)?,
        })
    }
}
