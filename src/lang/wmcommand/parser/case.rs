//! Parses test cases: their four headers, and a section's directives, such as REQUIRE and TIMEOUT.

use std::collections::{HashMap, HashSet};

use super::{Parsed, Parser};
use crate::diagnostic::Problem;
use crate::format::Span;
use crate::lang::wmcommand::ast::{
    Check, Expectation, ExpectationKind, Expression, ProgramLaunch, Section, SectionKind,
};
use crate::lang::wmcommand::{commands, section_run};
use crate::text::{did_you_mean, quoted};

const HEADERS: [&str; 4] = ["SECTION", "EXTEND", "PRECONDITION", "LAUNCH"];
const DEFAULT_SETTLING_S: f64 = 5.0;

impl<'a> Parser<'a> {
    pub(super) fn opens_case(&mut self) -> bool {
        self.comments();
        HEADERS.contains(&self.keyword().as_str())
    }

    pub(super) fn is_at_next_section(&self) -> bool {
        self.check.is_some() && HEADERS.contains(&self.keyword().as_str())
    }

    pub(super) fn case(&mut self) -> Vec<Section> {
        let mut sections: Vec<Section> = Vec::new();
        // The names so far, and the first section under each that can be extended.
        let (mut names, mut checks) = (HashSet::<String>::new(), HashMap::<String, usize>::new());
        while self.cursor.peek().is_some() {
            let (start, header) = (self.cursor.here(), self.cursor.name().to_ascii_uppercase());
            let (title, span) = (self.title(), self.cursor.since(start));
            let kind = match header.as_str() {
                "PRECONDITION" => {
                    let lines: Vec<_> =
                        self.text_lines().into_iter().map(|(_, line)| line).collect();
                    Some(SectionKind::Precondition(lines.join(" ")))
                }
                "LAUNCH" => Some(SectionKind::Launch(self.programs())),
                "SECTION" => Some(SectionKind::Check(self.check(Check::default()))),
                _ => {
                    let earlier = self.extended(title, span, &sections, &checks);
                    let is_known = earlier.is_some();
                    Some(SectionKind::Check(self.check(earlier.unwrap_or_default())))
                        .filter(|_| is_known)
                }
            };
            let position = sections.len() + 1;
            let name = match title {
                Some(title) if !names.contains(title) => title.into(),
                Some(title) => format!("{title} ({position})"),
                None if header == "SECTION" => format!("section {position}"),
                None => format!("{} {position}", header.to_lowercase()),
            };
            let Some(kind) = kind else { continue };
            if let SectionKind::Check(_) = kind {
                checks.entry(name.clone()).or_insert(sections.len());
            }
            names.insert(name.clone());
            sections.push(Section { name, span, kind });
        }
        sections
    }

    fn title(&mut self) -> Option<&'a str> {
        let mut ahead = self.cursor;
        ahead.blanks();
        let title = ahead.eat("[").then(|| ahead.take_while(|c| c != ']' && c != '\n'))?;
        ahead.eat("]").then(|| self.cursor = ahead)?;
        Some(title.trim()).filter(|title| !title.is_empty())
    }

    /// A copy of the earlier section that an EXTEND names.
    fn extended(
        &mut self,
        title: Option<&str>,
        span: Span,
        earlier: &[Section],
        checks: &HashMap<String, usize>,
    ) -> Option<Check> {
        let title = title.unwrap_or_default();
        let found = checks.get(title).and_then(|&at| match &earlier[at].kind {
            SectionKind::Check(check) => Some(check.clone()),
            _ => None,
        });
        if found.is_none() {
            let message =
                format!("no earlier section is called {}, so this is left out", quoted(title));
            let hint = did_you_mean(title, earlier.iter().map(|section| &section.name));
            self.file.problems.push(Problem::warning("unknown-section", span, message).help(hint));
        }
        found
    }

    /// Adds the rest of a section to `check`.
    fn check(&mut self, mut check: Check) -> Check {
        for (variable, value) in self.or_skip(Self::arguments).unwrap_or_default() {
            check.arguments.retain(|(other, _)| other.name != variable.name);
            check.arguments.push((variable, value));
        }
        self.check = Some(check);
        let script = self.script();
        let mut check = self.check.take().unwrap_or_default();
        check.script.extend(script);
        check
    }

    /// Reads lines of plain text up to the next header. A sentence may begin with "Section".
    fn text_lines(&mut self) -> Vec<(Span, &'a str)> {
        let mut lines = Vec::new();
        loop {
            self.cursor.take_while(char::is_whitespace);
            let (start, mut ahead) = (self.cursor.here(), self.cursor);
            let word = ahead.name();
            let is_marked = ahead.is_at_end()
                || ahead
                    .rest_of_line()
                    .split_whitespace()
                    .next()
                    .is_some_and(|next| next.contains(['[', '=']));
            if ["REQUIRE", "EXCLUDE", "MANUAL"].contains(&word) {
                let help = "begin a SECTION before it".to_owned();
                self.file
                    .problems
                    .push(self.cursor.error("here this would only be text").help(help));
            }
            if self.cursor.peek().is_none()
                || HEADERS.contains(&word)
                || is_marked && HEADERS.contains(&self.keyword().as_str())
            {
                return lines;
            }
            let line = self.cursor.rest_of_line().trim();
            lines.extend((!line.starts_with("--")).then_some((self.cursor.since(start), line)));
        }
    }

    fn programs(&mut self) -> Vec<ProgramLaunch> {
        let program = |(span, line): (Span, &str)| {
            let (line, settling_s) =
                match line.strip_suffix('}').and_then(|line| line.rsplit_once('{')) {
                    Some((line, time)) => {
                        (line, time.trim().parse().ok().filter(|s| (0.0..1e6).contains(s)))
                    }
                    None => (line, Some(DEFAULT_SETTLING_S)),
                };
            let error = |message| Problem::error("syntax", span, message);
            Ok(ProgramLaunch {
                span,
                words: program_words(line)
                    .ok_or_else(|| error("expected a program, with each quote closed"))?,
                settling_s: settling_s
                    .ok_or_else(|| error("the braces must hold a number of seconds"))?,
            })
        };
        let programs = self.text_lines().into_iter().map(program);
        programs
            .filter_map(|program| program.map_err(|why| self.file.problems.push(why)).ok())
            .collect()
    }

    /// Reads a line that belongs to the section as a whole, rather than to its script.
    pub(super) fn directive(&mut self, keyword: &str, span: Span) -> Parsed<()> {
        let mut check = self.check.take().ok_or_else(|| {
            Problem::error("structure", span, format!("{keyword} belongs in a test case")).help(
                "a test case has SECTION, PRECONDITION or LAUNCH as its very first command"
                    .to_owned(),
            )
        })?;
        let outcome = match keyword {
            "EXIT" => {
                check.exits = true;
                Ok(())
            }
            "TIMEOUT" => self.rest().map(|time_ms| check.timeout_ms = Some(time_ms)),
            "MANUAL" => {
                let line = self.cursor.rest_of_line();
                let question = line.split("--").next().unwrap_or(line).trim();
                check.questions.push((self.cursor.since(span), question.into()));
                Ok(())
            }
            _ => self.expectation(keyword, span).map(|new| check.expectations.push(new)),
        };
        self.check = Some(check);
        let usage =
            commands::find(keyword).map(|command| format!("it is written {}", command.usage));
        outcome.map_err(|problem| problem.help(usage))
    }

    fn expectation(&mut self, keyword: &str, start: Span) -> Parsed<Expectation> {
        self.cursor.blanks();
        let (before, order) =
            (self.cursor, (keyword == "REQUIRE").then(|| self.cursor.name().parse()));
        let kind = match order {
            Some(order) => ExpectationKind::Require(
                order.map_err(|_| before.error("expected an order: 1, 2…"))?,
            ),
            None if keyword == "EXCLUDE" => ExpectationKind::Exclude,
            None => ExpectationKind::Optional,
        };
        self.cursor.blanks();
        let device = self.expression(false, true)?;
        self.cursor.blanks();
        let (before, range) = (self.cursor, self.words(false)?);
        match &range {
            Expression::Text(list) => {
                _ = section_run::ranges(list).map_err(|why| before.error(why.message))?
            }
            Expression::Joined(pieces) if pieces.is_empty() => {
                return Err(before.error("expected a range, such as 2-5,9"));
            }
            _ => {}
        }
        let mut values = Vec::new();
        while kind != ExpectationKind::Optional && !self.cursor.is_at_end() {
            self.cursor.blanks();
            values.push(self.expression(false, false)?);
        }
        let span = self.cursor.since(start);
        self.cursor.blanks();
        let note = if self.cursor.eat("--") { self.cursor.rest_of_line().trim() } else { "" };
        Ok(Expectation { span, kind, device, range, values, note: note.into() })
    }
}

fn program_words(line: &str) -> Option<Vec<String>> {
    const QUOTES: [char; 6] = ['"', '\'', '‘', '’', '“', '”'];
    let (mut words, mut rest) = (Vec::new(), line.trim());
    while let Some(first) = rest.chars().next() {
        let (word, after) = match rest.strip_prefix(QUOTES) {
            Some(inside) if first.is_ascii() => inside.split_once(first)?,
            Some(inside) => inside.split_once(QUOTES)?,
            None => rest.split_once(char::is_whitespace).unwrap_or((rest, "")),
        };
        words.push(word.to_owned());
        rest = after.trim_start();
    }
    Some(words).filter(|words| !words.is_empty())
}
