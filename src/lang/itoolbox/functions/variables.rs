//! Variables, functions' parameters, the stack of numbers, and the slider.

use super::{Body, Call, DONE, Function, Gives, Outcome, Step, function, procedure};
use crate::format::{Answer, AnswerKind, Fault, Question};
use crate::lang::itoolbox::state;
use crate::vm::{Value, require_room};

pub const FUNCTIONS: &[Function] = &[
    Function {
        usage: "func(any[,...])",
        summary: "Run the blocks in a text, which end at `;`, with up to 32 parameters. Gives `void` as they leave it.",
        example: "twice~\"void=dparm(0)*2\":x=func(twice,4)",
        body: Body::Func,
        gives: Gives::Number,
    },
    function(
        "dparm(index)",
        "A number that was passed to the latest function, counting from 0.",
        "f~\"x=dparm(0)\":func(f,4)",
        |call| match parameter(call)? {
            Value::Number(_, x) => Ok(Step::Quick(x)),
            _ => Err(Fault::bad_value("that parameter is text").help("tparm gives it".to_owned())),
        },
    ),
    function("exists(variable)", "1 if it is set, else 0.", "exists(x)", |call| {
        Ok(Step::Quick(is_set(call, 0).into()))
    }),
    function("notexists(variable)", "0 if it is set, else 1.", "notexists(x)", |call| {
        Ok(Step::Quick((!is_set(call, 0)).into()))
    }),
    function(
        "declare(variable[,...])",
        "Make variables that are 0, and give how many. None may have been set.",
        "declare(x,y)",
        declare,
    ),
    procedure("push(x)", "Put a number on its stack.", "push(3)", |call| {
        let (x, stack) = (call.number(0)?, &mut call.state().numbers);
        require_room(stack.len() + 1)?;
        stack.push(x);
        Ok(Step::Quick(x))
    }),
    function("pop|pull()", "Take the latest number off its stack.", "push(3):x=pop()", |call| {
        call.state()
            .numbers
            .pop()
            .map(Step::Quick)
            .ok_or_else(|| Fault::bad_value("the stack of numbers is empty"))
    }),
    procedure(
        "pushs(\"text\")",
        "Put text, or a number as text, on the other stack.",
        "pushs(\"a\")",
        |call| {
            let (text, stack) = (call.text(0)?, &mut call.state().texts);
            require_room(stack.len() + 1)?;
            // No more than this can ever be taken off again.
            stack.push(super::texts::limited(&text));
            DONE
        },
    ),
    function(
        "slider(\"title\",\"prompt\",least,most,preset)",
        "Ask for a number. An answer outside the range is taken as its end.",
        "x=slider(\"Blur\",\"Radius\",1,20,3)",
        |call| {
            let [least, most, preset] = [call.number(2)?, call.number(3)?, call.number(4)?];
            if !(least..=most).contains(&preset) {
                return Err(Fault::bad_value(
                    "a slider's preset must lie between its least and its most",
                ));
            }
            let text = format!("{} ({least} to {most})", super::texts::heading(call)?);
            Ok(Step::Ask(
                Question { text, form: AnswerKind::Number, default: Some(Answer::Number(preset)) },
                [least, most],
            ))
        },
    ),
];

pub fn parameter(call: &mut Call) -> Result<Value, Fault> {
    let count = call.state().parameters[0];
    let passed = call.context.workspace.number(count).unwrap_or(0.0) as usize;
    let at = call.index(0, passed).map_err(|fault| {
        fault.help("a call of another function replaces the parameters".to_owned())
    })?;
    let slot = call.state().parameters[1 + at];
    Ok(call.context.workspace.get(slot).clone())
}

fn is_set(call: &Call, nth: usize) -> bool {
    *call.context.workspace.get(call.slot(nth)) != Value::Unset
}

/// A script may be run again in a console, where its variables have lasted.
fn declare(call: &mut Call) -> Outcome {
    for nth in 0..call.count() {
        let (slot, is_set, state) = (call.slot(nth), is_set(call, nth), call.state());
        if state
            .declared
            .insert(slot, state.run.number)
            .map_or(is_set, |run| run == state.run.number)
        {
            return Err(Fault::bad_value(format!(
                "variable {} of this declare exists already",
                nth + 1
            )));
        }
        call.context.workspace.set(slot, state::number(0.0));
    }
    Ok(Step::Number(call.count() as f64))
}
