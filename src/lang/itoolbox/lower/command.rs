//! Lowers commands, whose words become their arguments.

use std::ops::Range;

use super::Lowering;
use crate::diagnostic::Problem;
use crate::format::{Fault, FaultKind, OperatorArgument};
use crate::imaging::raster::operators::ParameterKind;
use crate::lang::itoolbox::ast::Form;
use crate::lang::itoolbox::commands::functions;
use crate::lang::itoolbox::commands::{self, Command};
use crate::lang::itoolbox::lexer::{self, Block};
use crate::lang::itoolbox::operand::{Operand, Text};
use crate::lang::itoolbox::parser;
use crate::text::count;
use crate::vm::Operator;

impl Lowering<'_> {
    pub(super) fn command(
        &mut self,
        block: &Block,
        name: &str,
        start: usize,
    ) -> Result<(), Problem> {
        let mut words = lexer::words(&block.text, start);
        let ends_in_text = |command: Command| {
            command.parameters().last().is_some_and(|last| last.kind == ParameterKind::Text)
        };
        let fits = |&command: &Command| {
            let wanted = command.parameters().len();
            words.len() == wanted || words.len() > wanted && ends_in_text(command)
        };
        let usage_hint =
            || commands::named(name).map(Command::usage).collect::<Vec<_>>().join(", or ");
        let command = commands::named(name).find(fits).ok_or_else(|| {
            Problem::error(
                "arguments",
                block.span,
                format!("{name} does not take {}", count(words.len(), "parameter")),
            )
            .help(usage_hint())
        })?;
        words.truncate(command.parameters().len());
        if let Some(last) = words.last_mut() {
            last.end = block.text.len();
        }
        let mut operands = Vec::new();
        for (nth, (word, parameter)) in words.into_iter().zip(command.parameters()).enumerate() {
            if parameter.kind == ParameterKind::Text {
                operands.push(Operand::Text(self.text_parameter(block, word)?));
                continue;
            }
            let value =
                parser::expression(block, word).map_err(|problem| problem.help(usage_hint()))?;
            if let Some(Err(why)) = value.constant().map(|x| command.check_argument(nth, x)) {
                return Err(Problem::error("out-of-range", value.place, why).help(usage_hint()));
            }
            operands.push(Operand::Slot(self.number(&value)?));
        }
        self.code.builtin(move |context| {
            let mut arguments = Vec::new();
            for (nth, operand) in operands.iter().enumerate() {
                arguments.push(match operand {
                    Operand::Text(text) => OperatorArgument::Text(text.join(context.workspace)?),
                    Operand::Slot(slot) | Operand::Array { own: slot, .. } => {
                        let checked = command.check_argument(nth, context.workspace.number(*slot)?);
                        OperatorArgument::Number(checked.map_err(|why| {
                            Fault::new(FaultKind::OutOfRange, why).help(command.usage())
                        })?)
                    }
                });
            }
            command.run(context, arguments)
        });
        Ok(())
    }

    /// Lowers a word that is text. Quotes or a function make it an expression. Names alone are
    /// variables if they are set, and anything else is literal.
    fn text_parameter(&mut self, block: &Block, word: Range<usize>) -> Result<Text, Problem> {
        let written = &block.text[word.clone()];
        let Ok(value) = parser::expression(block, word) else { return Ok(Text::literal(written)) };
        let is_marked = |form: &Form| match form {
            Form::Call(name, _) => functions::find(name).is_some(),
            other => matches!(other, Form::Text(_)),
        };
        let is_more_than_names = |form: &Form| match form {
            Form::Chain(_, more) => {
                more.is_empty() || more.iter().any(|(operator, _)| *operator != Operator::Add)
            }
            other => !matches!(other, Form::Name(_)),
        };
        if value.has(&is_marked) {
            return self.text(&value);
        }
        if value.has(&is_more_than_names) {
            return Ok(Text::literal(written));
        }
        let reads = self.reads.len();
        let text = self.text(&value)?;
        self.reads.truncate(reads);
        Ok(Text { or_else: Some(written.into()), ..text })
    }
}
