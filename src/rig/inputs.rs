//! Input edges for the simulated rig, from CSV with the columns `time_ms`, `port` and `level`.

use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::Edge;

use crate::diagnostic::Problem;
use crate::error::Error;
use crate::source::{Source, Span};
use crate::text::quoted;

const COLUMNS: [&str; 3] = ["time_ms", "port", "level"];

/// Spreadsheets choose the separator by locale, and people put titles above the header.
pub fn parse(source: &Source) -> Result<Vec<Edge>, Error> {
    let mut rows = source.lines();
    let (separator, columns) = rows.find_map(|(_, row)| header(row)).ok_or_else(|| {
        format!("{} has no header row with the columns {}", source.name, COLUMNS.join(","))
    })?;
    let rows = rows.map(|(span, row)| (span, cells(row, separator)));
    let rows = rows.filter(|(_, cells)| {
        cells.iter().any(|cell| !cell.is_empty()) && !cells[0].starts_with('#')
    });
    let edge = |(span, cells): (Span, Vec<String>)| {
        edge(&cells, &columns, separator)
            .map_err(|message| Problem::error("inputs", span, message).locate(source).into())
    };
    rows.map(edge).collect()
}

/// Where the three columns are, and how many there are in all.
struct Columns {
    positions: [usize; 3],
    count: usize,
}

fn header(row: &str) -> Option<(char, Columns)> {
    [',', ';', '\t'].into_iter().find_map(|separator| {
        let names = cells(row, separator);
        let [time, port, level] =
            COLUMNS.map(|column| names.iter().position(|name| name.eq_ignore_ascii_case(column)));
        Some((separator, Columns { positions: [time?, port?, level?], count: names.len() }))
    })
}

fn cells(row: &str, separator: char) -> Vec<String> {
    let mut in_quotes = false;
    let separates = |c| {
        in_quotes ^= c == '"';
        c == separator && !in_quotes
    };
    row.split(separates).map(|cell| cell.trim().trim_matches('"').trim().to_owned()).collect()
}

fn edge(cells: &[String], columns: &Columns, separator: char) -> Result<Edge, String> {
    // A decimal comma in a comma-separated row would shift every cell after it.
    if cells.iter().skip(columns.count).any(|cell| !cell.is_empty()) {
        return Err("this row has more cells than the header".into());
    }
    let [time, port, level] = columns.positions.map(|at| cells.get(at).map_or("", String::as_str));
    let could_be_thousands = time.rsplit_once(',').is_some_and(|(_, decimals)| decimals.len() == 3);
    if time.contains(',') && (separator == ',' || could_be_thousands) {
        return Err(format!(
            "the comma in {} could mark decimals or thousands; write the time without one",
            quoted(time)
        ));
    }
    let time_ms =
        time.replace(',', ".").parse::<f64>().ok().filter(|ms| ms.is_finite() && *ms >= 0.0);
    let time_ms =
        time_ms.ok_or_else(|| format!("{} is not a time in milliseconds", quoted(time)))?;
    let high = match level.to_ascii_lowercase().as_str() {
        "0" | "false" => false,
        "1" | "true" => true,
        _ => return Err(format!("the level must be 0 or 1, not {}", quoted(level))),
    };
    let time = RigTime::ZERO + Duration::from_nanos((time_ms * 1e6).round() as u64);
    Ok(Edge { time, port: super::parse_port(port)?, high })
}
