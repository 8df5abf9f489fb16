//! Input edges for a simulated device: from CSV, or from the log of a real ECU.

use std::io::{Cursor, SeekFrom};
use std::time::Duration;

use csv::StringRecord;
use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::Line;
use rigsh_hw::io::{Edge, Ports};

use crate::diagnostic::Problem;
use crate::error::Error;
use crate::format::{Source, Span};
use crate::text::quoted;

const COLUMNS: [&str; 3] = ["time_ms", "port", "level"];

/// How long after the start a log's first edge comes, if it has to be waited for.
const LEAD_IN: Duration = Duration::from_secs(1);

/// Reads the edges in a CSV file or an ECU's log. A log starts at any time of its ECU's clock, and
/// with `real_time` that wait is left out.
pub fn parse(source: &Source, real_time: bool) -> Result<Vec<Edge>, Error> {
    // Spreadsheets choose the separator by locale, and people put titles above the header.
    let mut rows = source.lines();
    let mut readers = [',', ';', '\t'].map(RowReader::new);
    let header = rows.find_map(|(_, row)| {
        readers.iter_mut().find_map(|reader| Some((reader.separator, header(row, reader)?)))
    });
    let Some((separator, columns)) = header else {
        let unknown = || {
            format!(
                "{} has no header row with the columns {}, and no status line of an ECU",
                source.name,
                COLUMNS.join(",")
            )
        };
        return Ok(from_ecu_log(&source.text, real_time).ok_or_else(unknown)?);
    };
    let mut reader = RowReader::new(separator);
    let rows =
        rows.filter(|(_, row)| !row.starts_with("# ")).map(|(span, row)| (span, reader.cells(row)));
    let edge = |(span, cells): (Span, Vec<String>)| {
        edge(&cells, &columns, separator)
            .map_err(|message| Problem::error("inputs", span, message).locate(source).into())
    };
    rows.filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty())).map(edge).collect()
}

/// The wanted lines of an ECU's log that have a time, each with one that never goes back.
pub fn timed_lines(
    text: &str,
    is_wanted: fn(&Line) -> bool,
) -> impl Iterator<Item = (Duration, Line)> {
    let (mut latest_ms, mut reset_ms) = (0, 0);
    text.lines().map(|line| Line::new(&evenly_spaced(line))).filter(is_wanted).filter_map(
        move |line| {
            let device_ms = u64::from(line.device_ms?);
            // A step back of 1 ms is usual. A longer one is a reset of the clock.
            if reset_ms + device_ms + 1 < latest_ms {
                reset_ms = latest_ms;
            }
            latest_ms = latest_ms.max(reset_ms + device_ms);
            Some((Duration::from_millis(latest_ms), line))
        },
    )
}

/// A status line may have been through a spreadsheet, or been lined up by hand.
fn evenly_spaced(line: &str) -> String {
    match line.chars().all(|c| c.is_ascii_digit() || c.is_whitespace()) {
        true => line.split_whitespace().collect::<Vec<_>>().join(" "),
        false => line.trim().replacen('\t', " ", 1),
    }
}

/// The edges that a log's status lines show, in the order of the file, or `None` if it has none.
fn from_ecu_log(text: &str, real_time: bool) -> Option<Vec<Edge>> {
    let mut statuses = timed_lines(text, |line| line.levels().is_some())
        .filter_map(|(time, line)| Some((time, line.levels()?.inputs)))
        .peekable();
    let first = statuses.peek()?.0;
    let skipped = if real_time { first.saturating_sub(LEAD_IN) } else { Duration::ZERO };
    let (mut edges, mut inputs) = (Vec::new(), Ports::default());
    for (time, new_inputs) in statuses {
        let time = RigTime::ZERO + (time - skipped);
        edges.extend(Ports(inputs.0 ^ new_inputs.0).iter().map(|port| Edge {
            time,
            port,
            high: new_inputs.contains(port),
        }));
        inputs = new_inputs;
    }
    Some(edges)
}

/// Where the three columns are, and how many there are in all.
struct Columns {
    positions: [usize; 3],
    count: usize,
}

fn header(row: &str, reader: &mut RowReader) -> Option<Columns> {
    // "Time (ms)" is `time_ms` too.
    let letters = |name: &str| {
        name.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_ascii_lowercase()
    };
    let names = row.contains(reader.separator).then(|| reader.cells(row))?;
    let [time, port, level] =
        COLUMNS.map(|column| names.iter().position(|name| letters(name) == letters(column)));
    Some(Columns { positions: [time?, port?, level?], count: names.len() })
}

/// Splits lines into cells. It takes one line at a time, so that a stray quote cannot swallow the
/// rows below it.
struct RowReader {
    separator: char,
    csv: csv::Reader<Cursor<String>>,
}

impl RowReader {
    fn new(separator: char) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(separator as u8).has_headers(false).flexible(true);
        Self { separator, csv: builder.from_reader(Cursor::default()) }
    }

    fn cells(&mut self, row: &str) -> Vec<String> {
        // CSV only honours a quote at the very start of a cell, but people type a space before it.
        let row = row.split_inclusive(self.separator).map(|part| part.trim_start_matches(' '));
        *self.csv.get_mut() = Cursor::new(row.collect());
        let mut record = StringRecord::new();
        // Neither call can fail on UTF-8 in memory.
        _ = self.csv.seek_raw(SeekFrom::Start(0), csv::Position::new());
        _ = self.csv.read_record(&mut record);
        record.iter().map(|cell| cell.trim().trim_matches('"').trim().to_owned()).collect()
    }
}

fn edge(cells: &[String], columns: &Columns, separator: char) -> Result<Edge, String> {
    // A decimal comma in a comma-separated row would shift every cell after it.
    if cells.iter().skip(columns.count).any(|cell| !cell.is_empty()) {
        return Err("this row has more cells than the header".into());
    }
    let [time, port, level] = columns.positions.map(|at| cells.get(at).map_or("", String::as_str));
    let could_group = |mark| {
        time.rsplit_once(mark).is_some_and(|(_, digits)| {
            digits.split([',', '.']).next().is_some_and(|digits| digits.len() == 3)
        })
    };
    if time.contains(',') && separator == ','
        || could_group(',')
        || could_group('.') && separator != ','
    {
        return Err(format!(
            "the mark in {} could be for decimals or thousands; write the time without one",
            quoted(time)
        ));
    }
    let time_ms =
        time.replace(',', ".").parse::<f64>().ok().filter(|ms| ms.is_finite() && *ms >= 0.0);
    let time_ms =
        time_ms.ok_or_else(|| format!("{} is not a time in milliseconds", quoted(time)))?;
    let [port, level] = [port, level].map(|cell| cell.strip_suffix(".0").unwrap_or(cell));
    let time = RigTime::ZERO + Duration::from_nanos((time_ms * 1e6).round() as u64);
    Ok(Edge { time, port: super::parse_port(port)?, high: super::parse_level(level)? })
}
