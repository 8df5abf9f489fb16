//! Writes test results as JUnit XML, which CI servers read.

use std::io;
use std::path::Path;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::report::Suite;
use crate::format::{Finding, Verdict, VerdictKind};
use crate::text::printable;

type Xml = Writer<Vec<u8>>;

/// Replaces the characters that XML cannot hold even escaped: control characters, U+FFFE and
/// U+FFFF.
fn xml_safe(text: &str) -> String {
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn element(
    xml: &mut Xml,
    name: &str,
    attributes: &[(&str, String)],
    content: impl FnOnce(&mut Xml) -> io::Result<()>,
) -> io::Result<()> {
    let values: Vec<String> = attributes.iter().map(|(_, value)| xml_safe(value)).collect();
    let attributes = attributes.iter().zip(&values).map(|((key, _), value)| (*key, value.as_str()));
    xml.create_element(name).with_attributes(attributes).write_inner_content(content).map(drop)
}

fn lines(xml: &mut Xml, lines: impl Iterator<Item = String>) -> io::Result<()> {
    let text = lines.map(|line| xml_safe(&line)).collect::<Vec<_>>().join("\n");
    xml.write_event(Event::Text(BytesText::new(&text)))
}

fn totals(suites: &[Suite]) -> Vec<(&'static str, String)> {
    let count = |kind| suites.iter().map(|suite| suite.count(kind)).sum::<usize>().to_string();
    let sections = || suites.iter().flat_map(|suite| &suite.sections);
    vec![
        ("tests", sections().count().to_string()),
        ("failures", count(VerdictKind::Failed)),
        ("errors", count(VerdictKind::Error)),
        ("skipped", count(VerdictKind::Skipped)),
        ("time", format!("{:.3}", sections().map(|(verdict, _)| verdict.duration_s).sum::<f64>())),
    ]
}

pub fn write(path: &Path, suites: &[Suite]) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(Vec::new(), b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    element(&mut xml, "testsuites", &totals(suites), |xml| {
        suites.iter().try_for_each(|suite| {
            let attributes =
                [vec![("name", suite.file.clone())], totals(std::slice::from_ref(suite))].concat();
            element(xml, "testsuite", &attributes, |xml| {
                suite
                    .sections
                    .iter()
                    .try_for_each(|(verdict, logged)| section(xml, &suite.file, verdict, logged))
            })
        })
    })?;
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::write(path, [xml.into_inner(), b"\n".into()].concat())
}

fn section(xml: &mut Xml, file: &str, verdict: &Verdict, logged: &[String]) -> io::Result<()> {
    let attributes = [
        ("classname", verdict.case.clone()),
        ("name", verdict.section.clone()),
        ("file", file.into()),
        ("line", verdict.line.to_string()),
        ("time", format!("{:.3}", verdict.duration_s)),
    ];
    let findings = || {
        let row = |Finding { line, expected, actual, .. }: &Finding| {
            format!("line {line}: expected {expected}; came {actual}")
        };
        verdict.findings.iter().map(row)
    };
    element(xml, "testcase", &attributes, |xml| {
        let message = [("message", verdict.complaint())];
        match verdict.kind {
            VerdictKind::Passed => {}
            VerdictKind::Failed => element(xml, "failure", &message, |xml| lines(xml, findings()))?,
            VerdictKind::Error => element(xml, "error", &message, |xml| lines(xml, findings()))?,
            VerdictKind::Skipped => _ = xml.create_element("skipped").write_empty()?,
        }
        element(xml, "system-out", &[], |xml| lines(xml, logged.iter().cloned().chain(findings())))
    })
}
