//! Answers to scripts' questions: understanding the operator's, and giving them unattended.

use std::collections::VecDeque;
use std::path::Path;

use crate::format::{Answer, AnswerKind, Fault, FaultKind, Question, Source};
use crate::session::describe_answer;
use crate::text::quoted;

/// The answers that `--answers` has prepared.
#[derive(Clone, Debug, Default)]
pub enum Answers {
    #[default]
    None,
    Always(bool),
    /// The lines that are left, each with its number.
    File {
        name: String,
        lines: VecDeque<(u32, String)>,
    },
}

/// An answer that `--answers` has given.
pub(super) struct PreparedAnswer {
    pub answer: Answer,
    /// What had to be made up, if anything.
    pub assumption: Option<String>,
}

impl Answers {
    /// Reads the value of `--answers`: `yes`, `no` or the name of a file.
    pub fn from_option(option: &Path) -> Result<Self, String> {
        if let Some(yes) =
            ["no", "yes"].iter().position(|word| option.as_os_str().eq_ignore_ascii_case(word))
        {
            return Ok(Self::Always(yes == 1));
        }
        let source = Source::read(option)?;
        let lines =
            source.text.lines().zip(1..).map(|(line, number)| (number, line.trim().to_owned()));
        Ok(Self::File { name: source.name.to_string(), lines: lines.collect() })
    }

    /// The answer to `question`, if one was prepared.
    pub(super) fn next(&mut self, question: &Question) -> Option<Result<PreparedAnswer, Fault>> {
        let made_up = |what| Some(format!("{what} for \"{}\"", question.text));
        let not_jogged = (question.form == AnswerKind::Jog)
            .then(|| "the stage was in place, and nobody jogged it".to_owned());
        let (answer, assumption) = match self {
            Self::None => return None,
            Self::Always(yes) => match question.form {
                AnswerKind::Choice { .. } => (Answer::Choice(*yes), None),
                AnswerKind::Acknowledge { .. } | AnswerKind::Jog => {
                    (Answer::Acknowledged, not_jogged)
                }
                _ if let Some(default) = &question.default => (default.clone(), None),
                AnswerKind::Integer | AnswerKind::Number => (Answer::Number(1.0), made_up("1")),
                AnswerKind::Text => (Answer::Text("1".into()), made_up("1")),
                AnswerKind::Menu { ref buttons } => {
                    (Answer::Number(if *yes { 1.0 } else { buttons.len() as f64 }), None)
                }
                AnswerKind::Vector => (Answer::Vector([0.0; 3]), made_up("{0,0,0}")),
            },
            Self::File { name, lines } => loop {
                let (number, line) = lines.pop_front()?;
                match read_answer(question, &line) {
                    Some(answer) => break (answer, not_jogged),
                    None if line.is_empty() => {}
                    None => {
                        let message = format!(
                            "{} on line {number} of {name} does not answer \"{}\"",
                            quoted(&line),
                            question.text
                        );
                        let help = format!("it takes {}", expected_answer(&question.form));
                        return Some(Err(Fault::new(FaultKind::Unanswered, message).help(help)));
                    }
                }
            },
        };
        Some(Ok(PreparedAnswer { answer, assumption }))
    }

    pub fn unanswered(&self, question: &Question) -> Fault {
        let help = match self {
            Self::File { name, .. } => format!("{name} has no more answers"),
            _ => "run this in a terminal, or give --answers yes, no or a file".to_owned(),
        };
        Fault::new(
            FaultKind::Unanswered,
            format!("nobody is there to answer \"{}\"", question.text),
        )
        .help(help)
    }
}

/// Says in words what [`read_answer`] accepts.
pub fn answer_hint(question: &Question) -> String {
    let default = question
        .default
        .as_ref()
        .map(|default| format!(", or Enter for {}", describe_answer(question, default)));
    expected_answer(&question.form) + &default.unwrap_or_default()
}

/// Reads what the operator has typed. Gives nothing if that does not answer `question`.
pub fn read_answer(question: &Question, text: &str) -> Option<Answer> {
    question
        .default
        .clone()
        .filter(|_| text.trim().is_empty())
        .or_else(|| parse_answer(&question.form, text))
}

fn expected_answer(form: &AnswerKind) -> String {
    match form {
        AnswerKind::Choice { yes, no }
            if yes.eq_ignore_ascii_case("yes") && no.eq_ignore_ascii_case("no") =>
        {
            "y or n".into()
        }
        AnswerKind::Choice { yes, no } if has_misleading_label(yes, no) => {
            format!("1 for \"{yes}\" or 0 for \"{no}\"")
        }
        AnswerKind::Choice { yes, no } => format!("y for \"{yes}\" or n for \"{no}\""),
        AnswerKind::Acknowledge { button } => format!("Enter for \"{button}\""),
        AnswerKind::Jog => "`done`".into(),
        AnswerKind::Integer => "a whole number".into(),
        AnswerKind::Number => "a number".into(),
        AnswerKind::Vector => "a vector: x,y,z".into(),
        AnswerKind::Text => "text".into(),
        AnswerKind::Menu { buttons } => {
            let choices = buttons.iter().zip(1..).map(|(label, n)| format!("{n} for \"{label}\""));
            choices.collect::<Vec<_>>().join(", ")
        }
    }
}

/// Some scripts put "No" on the first button. Then `y` and `n` could each mean either one.
fn has_misleading_label(yes: &str, no: &str) -> bool {
    let first_word_is = |label: &str, word| {
        label
            .split(|c: char| !c.is_alphabetic())
            .next()
            .is_some_and(|first| first.eq_ignore_ascii_case(word))
    };
    first_word_is(yes, "no") || first_word_is(no, "yes")
}

fn parse_answer(form: &AnswerKind, text: &str) -> Option<Answer> {
    let text = text.trim();
    let is_one_of =
        |words: &[&str]| words.iter().any(|word| word.trim().to_lowercase() == text.to_lowercase());
    let number = |text: &str| text.trim().parse().ok().filter(|x: &f64| x.is_finite());
    match form {
        AnswerKind::Choice { .. } if text.is_empty() => None,
        AnswerKind::Choice { yes, no } if is_one_of(&[yes, no]) => {
            Some(Answer::Choice(is_one_of(&[yes])))
        }
        AnswerKind::Choice { .. } if is_one_of(&["1", "0"]) => Some(Answer::Choice(text == "1")),
        AnswerKind::Choice { yes, no } if has_misleading_label(yes, no) => None,
        AnswerKind::Choice { .. } => {
            is_one_of(&["y", "yes", "n", "no"]).then(|| Answer::Choice(is_one_of(&["y", "yes"])))
        }
        AnswerKind::Acknowledge { button } if is_one_of(&[button]) => Some(Answer::Acknowledged),
        AnswerKind::Jog if text.is_empty() => None,
        AnswerKind::Acknowledge { .. } | AnswerKind::Jog => {
            is_one_of(&["", "ok", "y", "yes", "done"]).then_some(Answer::Acknowledged)
        }
        AnswerKind::Integer => number(text).filter(|x| x.fract() == 0.0).map(Answer::Number),
        AnswerKind::Number => number(text).map(Answer::Number),
        AnswerKind::Text => (!text.is_empty()).then(|| Answer::Text(text.to_owned())),
        AnswerKind::Menu { buttons } => {
            let mut choices = buttons.iter().zip(1_u8..);
            let chosen = choices.find(|(label, n)| is_one_of(&[label, &n.to_string()]));
            chosen.map(|(_, n)| Answer::Number(n.into()))
        }
        AnswerKind::Vector => {
            let inside =
                text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or(text);
            let parts: Vec<&str> = if inside.contains(',') {
                inside.split(',').collect()
            } else {
                inside.split_whitespace().collect()
            };
            let numbers: Vec<f64> = parts.into_iter().map(number).collect::<Option<_>>()?;
            numbers.try_into().ok().map(Answer::Vector)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choice(yes: &str, no: &str) -> AnswerKind {
        AnswerKind::Choice { yes: yes.into(), no: no.into() }
    }

    #[test]
    fn a_choice_takes_a_letter_a_digit_or_a_label_but_never_a_bare_enter() {
        let form = choice("Retry", "Give up");
        let answers =
            ["Y", "0", "give UP", "retry", "", "maybe"].map(|text| parse_answer(&form, text));
        let expected = [Some(true), Some(false), Some(false), Some(true), None, None];
        assert_eq!(answers, expected.map(|yes| yes.map(Answer::Choice)));
    }

    #[test]
    fn a_letter_is_refused_where_the_labels_contradict_it() {
        let form = choice("No, go on", "Yes");
        assert_eq!(parse_answer(&form, "y"), None);
        assert_eq!(parse_answer(&form, "yes"), Some(Answer::Choice(false)));
        assert_eq!(expected_answer(&form), "1 for \"No, go on\" or 0 for \"Yes\"");
    }

    #[test]
    fn numbers_must_be_finite_and_of_the_kind_asked_for() {
        assert_eq!(parse_answer(&AnswerKind::Integer, "2.5"), None);
        assert_eq!(parse_answer(&AnswerKind::Number, "inf"), None);
        assert_eq!(parse_answer(&AnswerKind::Number, "2,5"), None);
        assert_eq!(parse_answer(&AnswerKind::Vector, "1,5 2,5"), None);
        for text in ["{1, 2.5, -3}", "1,2.5,-3", "1 2.5 -3"] {
            assert_eq!(
                parse_answer(&AnswerKind::Vector, text),
                Some(Answer::Vector([1.0, 2.5, -3.0]))
            );
        }
    }
}
