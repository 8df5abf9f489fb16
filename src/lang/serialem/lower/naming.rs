//! Gives variables their slots before any statement is compiled.
//!
//! Names ignore letter case, and a variable is shown as it was spelled when it got its slot.
//! Recordings hold those spellings, so the order here must stay: first the targets of assignments,
//! then parameters and plain operands as they come, and last the variables that commands set.

use crate::lang::serialem::ast::{Statement, StatementKind};
use crate::lang::serialem::commands::Keyword;
use crate::lang::serialem::lexer::{Line, is_plain_name, separate_parentheses};
use crate::lang::serialem::link::{CallTarget, Linked};
use crate::lang::serialem::number;
use crate::lang::serialem::variables::{ARGUMENT_COUNT, FUNCTION_NAME, Variables};

pub(super) fn name_variables(linked: &Linked, variables: &mut Variables) {
    let statements = || {
        linked.reached.iter().flat_map(|&id| {
            linked.statements(id).map(move |(at, statement)| (statement, linked.target(id, at)))
        })
    };
    for (Statement { line, kind, .. }, _) in statements() {
        if matches!(kind, StatementKind::Assignment { .. })
            && !line.word(0).contains(['$', '[', ']'])
        {
            variables.slot(line.word(0));
        }
    }
    for (statement, target) in statements() {
        if let Some(routine) = target.map(|target| linked.routine(target.id)) {
            let parameters = routine.parameters.iter().map(String::as_str);
            let name = routine.name.as_ref().map(|_| FUNCTION_NAME);
            for local in name.into_iter().chain(parameters).chain([ARGUMENT_COUNT]) {
                variables.slot(local);
            }
        }
        name_operands(statement, target, variables);
    }
    for (Statement { line, kind, .. }, _) in statements() {
        if let StatementKind::Command(entry) = kind
            && entry.command.is_some_and(|command| command.parameters().next() == Some("var"))
            && is_plain_name(line.word(1))
        {
            variables.slot(line.word(1));
        }
    }
}

/// Names the variables of a statement, up to its first word that is not a plain operand.
fn name_operands(
    Statement { line, kind, .. }: &Statement,
    target: Option<CallTarget>,
    variables: &mut Variables,
) -> Option<()> {
    let first_word = match kind {
        StatementKind::Assignment { is_text: false, .. } => {
            name_arithmetic(line, 2, variables)?;
            return name_reference(line.word(0), variables);
        }
        StatementKind::Keyword(Keyword::If | Keyword::ElseIf) => {
            return name_arithmetic(line, 1, variables);
        }
        StatementKind::Keyword(Keyword::Return) => 1,
        StatementKind::Keyword(Keyword::CallFunction) => target?.first_argument,
        _ => return None,
    };
    line.words().skip(first_word).try_for_each(|word| match word.strip_prefix('$') {
        Some(reference) => name_reference(reference, variables),
        None => {
            number::parse(word).is_some_and(|x| number::is_usual_spelling(word, x)).then_some(())
        }
    })
}

fn name_arithmetic(line: &Line, first_word: usize, variables: &mut Variables) -> Option<()> {
    let words = || line.words().skip(first_word);
    (!words().any(|word| word.contains(['{', '}', '\'']))).then_some(())?;
    separate_parentheses(words()).try_for_each(|word| match word.strip_prefix('$') {
        Some(reference) => name_reference(reference, variables),
        None if ["FORMAT", "RAND"].iter().any(|other| word.eq_ignore_ascii_case(other)) => None,
        None => (!word.contains('$')).then_some(()),
    })
}

/// Names the variables in `name`, `name[3]` or `name[$other]`. Returns nothing for any other text.
fn name_reference(text: &str, variables: &mut Variables) -> Option<()> {
    let mut name = |name: &str| is_plain_name(name).then(|| _ = variables.slot(name));
    let Some((array, index)) = text.strip_suffix(']').and_then(|open| open.split_once('[')) else {
        return name(text);
    };
    match index.strip_prefix('$') {
        Some(counter) => name(counter)?,
        None => _ = index.parse::<u32>().ok()?,
    }
    name(array)
}
