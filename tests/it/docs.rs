//! The command tables in the manual come from `:help`, and every example in them runs.

use std::fs;

use crate::lab::{Lab, shipped};

struct Page {
    usage: String,
    summary: String,
    example: String,
}

/// Each group of `:help`, with the pages of its commands.
fn groups(lang: &str) -> Vec<(String, Vec<Page>)> {
    let help = |topic: &str| {
        Lab::new().pipe(&format!("--no-record --lang {lang}"), format!(":help {topic}")).out
    };
    let page = |name: &str| {
        let text = help(name);
        let mut lines = text
            .lines()
            .take_while(|line| !line.is_empty())
            .map(|line| line.trim_start_matches("Example:").trim().to_owned());
        let (usage, summary) = (lines.next().expect("a usage"), lines.next().expect("a summary"));
        Page { usage, summary, example: lines.collect::<Vec<_>>().join("\n") }
    };
    let mut groups: Vec<(String, Vec<Page>)> = Vec::new();
    for line in help("all").lines().filter(|line| !line.starts_with(':')) {
        let mut words = line.split_whitespace();
        if !line.starts_with(' ') {
            groups.push((words.next().expect("a heading").to_owned(), Vec::new()));
        }
        groups.last_mut().expect("a heading comes first").1.extend(words.map(page));
    }
    groups
}

fn table(pages: &[Page]) -> String {
    let code = |text: &str| {
        if text.contains('`') { format!("`` {text} ``") } else { format!("`{text}`") }
            .replace('|', "\\|")
    };
    let row = |page: &Page| {
        let example: Vec<_> = page.example.lines().map(code).collect();
        format!(
            "| {} | {} | {} |\n",
            code(&page.usage),
            page.summary.replace('*', "\\*"),
            example.join("<br>")
        )
    };
    format!(
        "| Command | What it does | Example |\n|---|---|---|\n{}",
        pages.iter().map(row).collect::<String>()
    )
}

#[test]
fn the_manual_lists_every_command_as_help_does() {
    let section =
        |(heading, pages): &(String, Vec<Page>)| format!("### {heading}\n\n{}", table(pages));
    let of = |lang| groups(lang)[1..].iter().map(section).collect::<Vec<_>>().join("\n");
    for (file, tables) in [
        ("docs/console.md", table(&groups("gscript")[0].1)),
        ("docs/gscript.md", of("gscript")),
        ("docs/statescript.md", of("statescript")),
        ("docs/serialem-commands.md", of("serialem")),
        ("docs/itoolbox-commands.md", of("itoolbox")),
        ("docs/wmcommand.md", of("wmcommand")),
    ] {
        let text = fs::read_to_string(shipped(file)).unwrap();
        let [before, _, after] = text.split("<!-- from :help -->\n").collect::<Vec<_>>()[..] else {
            panic!("{file} needs two marks")
        };
        let expected = [before, &format!("\n{tables}\n"), after].join("<!-- from :help -->\n");
        if std::env::var_os("UPDATE_DOCS").is_some() {
            fs::write(shipped(file), &expected).unwrap();
        } else {
            assert!(text == expected, "{file} is out of date; run the tests with UPDATE_DOCS=1");
        }
    }
}

#[test]
fn every_gscript_example_runs() {
    for page in groups("gscript")[1..].iter().flat_map(|(_, pages)| pages) {
        let name = page.usage.split(' ').next().unwrap();
        assert!(page.example.contains(name), "the example of {name} does not use it");
        let lab = Lab::new();
        lab.write(
            "Config/flex_config.txt",
            include_str!("../../src/lang/gscript/practice_config.txt"),
        );
        lab.write("Scripts/setup.ini", "[int_input_1]\nvariable=$slot")
            .write("a.gscript", &page.example);
        lab.rigsh("run a.gscript --edition 2 --dry-run --answers yes").succeeds();
    }
}

#[test]
fn every_serialem_example_runs() {
    const BEFORE: &str = "ReadNavFile grid.nav\nOpenNewFile stack.mrc\nRecord\nRecord\nSave\n\
        OpenTextFile in R 0 list.txt\nOpenTextFile out O 0 out.txt\n";
    let lab = Lab::new();
    lab.write("rig.toml", format!("{}[serialem]\nlimits.runs = 2", crate::serialem::SMALL_CAMERA));
    lab.write("list.txt", "1 2\n")
        .write("all.txt", "MaxMacros 60\nMacro 1\nScriptName Helper\nEndMacro");
    lab.write("grid.nav", fs::read(shipped("scripts/serialem/holes.nav")).unwrap());
    for page in groups("serialem")[1..].iter().flat_map(|(_, pages)| pages) {
        let name = page.usage.split([' ', '|']).next().unwrap();
        assert!(page.example.contains(name), "the example of {name} does not use it");
        let acquires = ["ReportNextNavAcqItem", "EndAcquireAtItems"].contains(&name)
            || name.starts_with("SkipAcq");
        let (before, option) = match name {
            _ if acquires => ("", "--each-item grid.nav"),
            "Repeat" => ("", ""),
            _ => (BEFORE, ""),
        };
        lab.write("a.sem", format!("{before}{}", page.example));
        let ran = lab.rigsh(&format!("run a.sem --dry-run --answers yes --seed 1 {option}"));
        // An example that edits the Navigator does not go on to save it.
        let is_clean = |line: &str| !line.contains("warning") || line.contains("are in no file");
        assert!(ran.code == 0 && ran.err.lines().all(is_clean), "{name}: {}", ran.err);
    }
}

#[test]
fn every_statescript_example_runs() {
    for page in groups("statescript")[1..].iter().flat_map(|(_, pages)| pages) {
        Lab::new().write("a.sc", &page.example).rigsh("run a.sc --dry-run").succeeds();
    }
}

#[test]
fn every_itoolbox_example_runs() {
    let lab = Lab::new();
    lab.write("sample.png", fs::read(shipped("scripts/itoolbox/sample.png")).unwrap());
    for page in groups("itoolbox")[1..].iter().flat_map(|(_, pages)| pages) {
        let name = page.usage.split([' ', '(', '|']).next().unwrap();
        assert!(page.example.contains(name), "the example of {name} does not use it");
        lab.write("a.itb", format!("array(\"a\",1,2,3,4)\n{}", page.example));
        let ran = lab.rigsh("run a.itb --image sample.png --dry-run --answers yes");
        assert!(ran.code == 0 && !ran.err.contains("warning"), "{name}: {}", ran.err);
    }
}

#[test]
fn every_wmcommand_example_runs() {
    for page in groups("wmcommand")[1..].iter().flat_map(|(_, pages)| pages) {
        let name = page.usage.split([' ', '(', '|']).next().unwrap();
        assert!(page.example.contains(name), "the example of {name} does not use it");
        let ran = Lab::new().write("a.wm", &page.example).rigsh("run a.wm --dry-run --answers yes");
        assert!(ran.code == 0 && !ran.err.contains("warning"), "{name}: {}", ran.err);
    }
}
