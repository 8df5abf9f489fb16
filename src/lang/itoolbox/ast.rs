//! The syntax tree of one block.

use crate::format::Span;
use crate::vm::{Kind, Operator};

/// A calculation, a text or a call.
#[derive(Clone, Debug)]
pub struct Expression {
    pub form: Form,
    pub place: Span,
}

/// The kinds of expression.
#[derive(Clone, Debug)]
pub enum Form {
    Number(f64),
    Text(String),
    /// A variable's name as it is written, since a capital matters in text.
    Name(String),
    Negate(Box<Expression>),
    /// Operations that apply strictly from left to right. Without any, the operand is in brackets.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
    /// A call of a built-in function, whose name is in lower case.
    Call(String, Vec<Expression>),
}

/// What one block does.
pub enum Statement {
    Assign {
        name: String,
        is_text: bool,
        value: Expression,
        /// The text after the sign, which the name gives when it is written with a capital.
        formula: String,
    },
    Evaluate(Expression),
    /// A command's name, and where in the block its arguments start.
    Command(String, usize),
    If(Option<Expression>),
    Else,
    Endif,
    Loop(Option<Expression>),
    While(Option<Expression>),
}

impl Expression {
    /// The value, if it is made of numbers alone.
    pub fn constant(&self) -> Option<f64> {
        let float = |x| (Kind::Float, x);
        match &self.form {
            Form::Number(x) => Some(*x),
            Form::Negate(x) => Some(-x.constant()?),
            Form::Chain(first, more) => {
                more.iter().try_fold(first.constant()?, |so_far, (operator, next)| {
                    Some(operator.apply(float(so_far), float(next.constant()?))?.1)
                })
            }
            Form::Text(_) | Form::Name(_) | Form::Call(..) => None,
        }
    }

    /// Whether `predicate` holds for the expression or for any part of it.
    pub fn has(&self, predicate: &impl Fn(&Form) -> bool) -> bool {
        predicate(&self.form)
            || match &self.form {
                Form::Negate(x) => x.has(predicate),
                Form::Chain(first, more) => {
                    first.has(predicate) || more.iter().any(|(_, next)| next.has(predicate))
                }
                Form::Call(_, arguments) => {
                    arguments.iter().any(|argument| argument.has(predicate))
                }
                Form::Number(_) | Form::Text(_) | Form::Name(_) => false,
            }
    }
}
