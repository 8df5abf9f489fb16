//! Variables, functions' parameters, the stack of numbers, and the slider.

use super::{
    Body, Call, Completion, DONE, Function, Outcome, ResultType, function, procedure, quick,
};
use crate::format::{Answer, AnswerKind, Fault, Question};
use crate::lang::itoolbox::state::State;
use crate::lang::itoolbox::value;
use crate::vm::{Value, require_room};

pub const FUNCTIONS: &[Function] = &[
    Function {
        usage: "func(any[,...])",
        summary: "Run the blocks in a text, which end at `;`, with up to 32 parameters. Gives `void` as they leave it.",
        example: "twice~\"void=dparm(0)*2\":x=func(twice,4)",
        body: Body::Func,
        result_type: ResultType::Number,
    },
    quick(
        "dparm(index)",
        "A number that was passed to the latest function, counting from 0.",
        "f~\"x=dparm(0)\":func(f,4)",
        |call| match *parameter(call)? {
            Value::Number(_, x) => Ok(x),
            _ => Err(Fault::bad_value("that parameter is text").help("tparm gives it".to_owned())),
        },
    ),
    quick("exists(variable)", "1 if it is set, else 0.", "exists(x)", |call| {
        Ok(is_set(call, 0).into())
    }),
    quick("notexists(variable)", "0 if it is set, else 1.", "notexists(x)", |call| {
        Ok((!is_set(call, 0)).into())
    }),
    function(
        "declare(variable[,...])",
        "Make variables that are 0, and give how many. None may have been set.",
        "declare(x,y)",
        declare,
    ),
    quick("push(x)", "Put a number on its stack.", "push(3)", |call| {
        let (x, stack) = (call.number(0)?, &mut call.state().number_stack);
        require_room(stack.len() + 1)?;
        stack.push(x);
        call.site.require_finite(x)
    })
    .without_result(),
    quick("pop|pull()", "Take the latest number off its stack.", "push(3):x=pop()", |call| {
        call.state()
            .number_stack
            .pop()
            .ok_or_else(|| Fault::bad_value("the stack of numbers is empty"))
    }),
    procedure(
        "pushs(\"text\")",
        "Put text, or a number as text, on the other stack.",
        "pushs(\"a\")",
        |call| {
            let (text, stack) = (call.text(0)?, &mut call.state().text_stack);
            require_room(stack.len() + 1)?;
            // No more than this can ever be taken off again.
            stack.push(super::text::truncate_result(&text));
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
            let text = format!("{} ({least} to {most})", super::text::heading(call)?);
            Ok(Completion::Ask(
                Question { text, form: AnswerKind::Number, default: Some(Answer::Number(preset)) },
                [least, most],
            ))
        },
    ),
];

/// The parameter of the latest function whose index is the first argument.
#[inline]
pub fn parameter<'a>(call: &'a mut Call) -> Result<&'a Value, Fault> {
    let (state, slots) = call.workspace.state_and_slots::<State>();
    let passed = if let Value::Number(_, count) = slots[state.parameters[0]] { count } else { 0.0 };
    let at = call.index(0, passed as u32 as usize).map_err(|fault| {
        fault.help("a call of another function replaces the parameters".to_owned())
    })?;
    let slot = call.state().parameters[1 + at];
    Ok(call.workspace.get(slot))
}

fn is_set(call: &Call, nth: usize) -> bool {
    !matches!(call.workspace.get(call.slot(nth)), Value::Unset)
}

/// Declares variables. One that an earlier run in the same console has declared is no error.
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
        call.workspace.set(slot, value::number(0.0));
    }
    Ok(Completion::Number(call.count() as f64))
}
