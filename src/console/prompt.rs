//! The text before the cursor: the name of the language, or a script's question.

use std::borrow::Cow;

use nu_ansi_term::Color;
use reedline::{PromptEditMode, PromptHistorySearch, PromptHistorySearchStatus};

use crate::engine::answer_hint;
use crate::format::{Lang, Question};
use crate::text::{printable, printable_row};

/// The prompt that reedline draws.
pub struct Prompt {
    text: String,
    colour: Color,
}

impl Prompt {
    pub fn new(lang: Lang, question: Option<&Question>) -> Self {
        match question {
            Some(question) => Self { text: question_prompt(question), colour: Color::Yellow },
            None => Self { text: format!("{}> ", lang.name()), colour: Color::Cyan },
        }
    }
}

pub fn question_prompt(question: &Question) -> String {
    format!("? {}\n{}> ", printable_row(&question.text), printable_row(&answer_hint(question)))
}

impl reedline::Prompt for Prompt {
    fn render_prompt_left(&self) -> Cow<'_, str> {
        Cow::Borrowed(&self.text)
    }

    fn render_prompt_right(&self) -> Cow<'_, str> {
        Cow::Borrowed("")
    }

    fn render_prompt_indicator(&self, _: PromptEditMode) -> Cow<'_, str> {
        Cow::Borrowed("")
    }

    fn render_prompt_multiline_indicator(&self) -> Cow<'_, str> {
        Cow::Borrowed("     ... ")
    }

    fn render_prompt_history_search_indicator(&self, search: PromptHistorySearch) -> Cow<'_, str> {
        let verb = if matches!(search.status, PromptHistorySearchStatus::Failing) {
            "no match"
        } else {
            "search"
        };
        format!("({verb}: {}) ", printable(&search.term)).into()
    }

    fn get_prompt_color(&self) -> Color {
        self.colour
    }

    fn get_prompt_multiline_color(&self) -> Color {
        self.colour
    }
}
