//! The questions that scripts ask the operator.

mod answers;

use std::collections::BTreeMap;

use crate::engine::context::Context;
use crate::engine::subsystem::{Failure, Message, Response, Subsystem};
use crate::format::{Answer, AnswerKind, Fault, NoticeLevel, Reply, Request, TaskId};
pub use answers::{Answers, answer_hint, read_answer};

/// Answers questions from `--answers`, or else keeps them open for the operator.
#[derive(Default)]
pub struct QuestionSubsystem {
    open: BTreeMap<TaskId, AnswerKind>,
}

impl QuestionSubsystem {
    pub fn has_open_question(&self) -> bool {
        !self.open.is_empty()
    }

    /// Whether a script is waiting for the operator to jog the stage.
    pub fn asks_for_jog(&self) -> bool {
        self.open.values().any(|kind| *kind == AnswerKind::Jog)
    }

    pub fn answer(&mut self, context: &mut Context, task: TaskId, answer: Result<Answer, Fault>) {
        // A second answer must not be taken for the reply to whatever the task asks next.
        if self.open.remove(&task).is_some() {
            context.broadcast(Message::Answered(task));
            context.reply(task, answer.map_or_else(Reply::Failed, Reply::Answer));
        }
    }
}

impl Subsystem for QuestionSubsystem {
    fn take_request(
        &mut self,
        context: &mut Context,
        task: TaskId,
        request: Request,
    ) -> Result<Response, Fault> {
        let Request::Ask(question) = request else { return Ok(Response::Declined(request)) };
        if let Some(prepared) = context.settings.answers.next(&question).transpose()? {
            if let Some(assumption) = prepared.assumption {
                context.notice(NoticeLevel::Assumption, assumption);
            }
            return Ok(Response::Reply(Reply::Answer(prepared.answer)));
        }
        if !context.settings.has_operator {
            return Err(context.settings.answers.unanswered(&question));
        }
        if question.form == AnswerKind::Jog {
            context.broadcast(Message::JogAsked(task));
        }
        self.open.insert(task, question.form);
        Ok(Response::Pending)
    }

    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        self.open.clear();
        Ok(())
    }

    fn end_task(&mut self, _: &mut Context, task: TaskId) -> Result<(), Failure> {
        self.open.remove(&task);
        Ok(())
    }
}
