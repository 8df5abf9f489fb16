//! Folders, text files and the shell.

use super::call::{CommandCall, CommandResult};
use super::{Command, command, prompts};
use crate::format::{Fault, FaultKind, FileAction, PathKind, Reply, Request, ShellPiece};
use crate::lang::serialem::microscope::TextFile;
use crate::lang::serialem::{paths, value};
use crate::text::path::is_windows_absolute;
use crate::text::quoted;
use crate::vm::{Value, require_room, require_text_room};

pub const COMMANDS: &[Command] = &[
    command("SetDirectory folder…", "Change the working folder.", "SetDirectory ..", |call| {
        let folder = path(call, 1)?;
        enter(call, folder)
    }),
    command(
        "UserSetDirectory [prompt…]",
        "Ask for the working folder, and report it.",
        "",
        |call| {
            let (prompt, present) = (call.rest(1)?, call.microscope.folder.clone());
            let written = prompts::ask_text(
                call,
                if prompt.is_empty() { "Working folder:" } else { &prompt },
                Some(&present),
            )?;
            let folder = resolve(call, &written)?;
            enter(call, folder.clone())?;
            call.report_values("", &[value::of_text(&folder)])
        },
    ),
    command("ReportDirectory [var]", "Report the working folder.", "", |call| {
        let folder = call.microscope.folder.clone();
        call.report_values_from(
            1,
            &format!("Current directory is {folder}"),
            &[value::of_text(&folder)],
        )
    }),
    command(
        "MakeDirectory folder…",
        "Make a folder, and those above it.",
        "MakeDirectory maps/day 1",
        |call| {
            let folder = path(call, 1)?;
            request_action(call, &folder, FileAction::MakeFolder)
        },
    ),
    command(
        "MakeDateTimeDir",
        "Make a folder named like `Aug15_12.23.15`, and go into it.",
        "",
        |call| {
            let name = call.wall_clock()?.format("%b%d_%H.%M.%S").to_string();
            let folder = resolve(call, &name)?;
            request_action(call, &folder, FileAction::MakeFolder)?;
            enter(call, folder)
        },
    ),
    command(
        "DoesFileExist file…",
        "Report 1 if there is such a file or folder, else 0.",
        "DoesFileExist grid.nav",
        |call| {
            let file = path(call, 1)?;
            let exists = path_kind(call, &file)? != PathKind::Nothing;
            call.report(
                &format!("File {file} DOES{} exist", if exists { "" } else { " NOT" }),
                &[exists.into()],
            )
        },
    ),
    command(
        "RemoveFile file…",
        "Delete a file, or warn that there is none.",
        "RemoveFile list.txt",
        |call| {
            let file = path(call, 1)?;
            if path_kind(call, &file)? == PathKind::File {
                return request_action(call, &file, FileAction::Remove);
            }
            call.warn(Fault::new(FaultKind::File, format!("there is no file {file} to remove")));
            Ok(())
        },
    ),
    command(
        "AllowFileOverwrite on",
        "Let a new file replace one that exists.",
        "AllowFileOverwrite 1",
        |call| {
            call.microscope.options.may_overwrite = call.is_set(1);
            Ok(())
        },
    ),
    command(
        "ReadTextFile var file…",
        "Read all the words of a file into an array.",
        "ReadTextFile a list.txt",
        |call| read_into(call, |rows| value::of_elements(rows.into_iter().flatten().collect())),
    ),
    command(
        "Read2DTextFile var file…",
        "Read a file into an array with a row for each line.",
        "Read2DTextFile m list.txt",
        |call| read_into(call, |rows| Value::Table(rows.into())),
    ),
    command(
        "ReadStringsFromFile var file…",
        "Read a file into an array with an element for each line.",
        "ReadStringsFromFile a list.txt",
        |call| {
            let file = path(call, 2)?;
            let text = read(call, &file)?;
            let lines = text.lines().filter(|line| !line.trim().is_empty());
            require_room_for(lines.clone())?;
            let lines: Vec<Value> = lines.map(value::try_of_text).collect::<Result<_, _>>()?;
            call.set(&call.text(1), Value::List(lines.into()))
        },
    ),
    command(
        "OpenTextFile id mode keepOpen file…",
        "Open a file to read (R), try to (T), write anew (W), overwrite (O) or append (A).",
        "OpenTextFile 3 O 0 new.txt",
        open,
    ),
    command(
        "WriteLineToFile id [text…]",
        "Write a line. It reaches the file at once.",
        "WriteLineToFile out tile 1 done",
        |call| {
            let (file, text) = (writable(call)?, call.rest(2)?);
            write(call, &file, text.replace('\n', "  ") + "\n", true)
        },
    ),
    command(
        "FlushTextFile id",
        "Make sure of a file being written. Each line has been flushed already.",
        "FlushTextFile out",
        |call| writable(call).map(drop),
    ),
    command(
        "ReadLineToArray id var",
        "Read the words of the next line that has any, and report 1, or 0 at the end of the file.",
        "ReadLineToArray in a",
        |call| {
            read_line(call, |call, line| {
                require_room_for(line.split_whitespace())?;
                Ok(Some(words(call, line)?)
                    .filter(|words| !words.is_empty())
                    .map(value::of_elements))
            })
        },
    ),
    command(
        "ReadLineToString id var",
        "Read the next line that is not blank, whole, and report 1, or 0 at the end of the file.",
        "ReadLineToString in s",
        |call| read_line(call, |_, line| value::try_of_text(line).map(Some)),
    ),
    command(
        "IsTextFileOpen id [file…]",
        "Report 1 if a file is open under that id, or with that name.",
        "IsTextFileOpen in",
        |call| {
            let (id, file) = (call.text(1).to_lowercase(), path(call, 2)?);
            let is_open = call
                .microscope
                .text_files
                .iter()
                .any(|(other, open)| *other == id || open.path == file);
            call.report("", &[is_open.into()])
        },
    ),
    command("CloseTextFile id", "Close a text file.", "CloseTextFile out", |call| {
        let id = opened(call)?.0;
        call.microscope.text_files.remove(&id);
        Ok(())
    }),
    command(
        "RunInShell command…",
        "Run a line in the shell, and report its exit status. It needs --allow-shell.",
        "RunInShell echo done >> notes.txt",
        run_in_shell,
    ),
];

pub fn resolve(call: &CommandCall, written: &str) -> CommandResult<String> {
    Ok(paths::resolve(call.rig, &call.microscope.folder, written)?)
}

/// Returns the absolute path of the file that the line names from word `nth` on.
pub fn path(call: &mut CommandCall, nth: usize) -> CommandResult<String> {
    let written = call.rest(nth)?;
    resolve(call, &written)
}

pub fn path_kind(call: &mut CommandCall, path: &str) -> CommandResult<PathKind> {
    match &*call
        .request(Request::File { path: paths::for_engine(path), action: FileAction::Inspect })?
    {
        Reply::PathKind(found) => Ok(*found),
        other => Err(other.unexpected().into()),
    }
}

pub fn request_action(call: &mut CommandCall, path: &str, action: FileAction) -> CommandResult {
    call.request(Request::File { path: paths::for_engine(path), action }).map(drop)
}

pub fn read(call: &mut CommandCall, file: &str) -> CommandResult<String> {
    match &*call.request(Request::ReadFile { path: paths::for_engine(file) })? {
        Reply::Text(text) => Ok(text.clone()),
        other => Err(other.unexpected().into()),
    }
}

pub fn write(call: &mut CommandCall, file: &str, text: String, append: bool) -> CommandResult {
    call.request(Request::WriteFile { path: paths::for_engine(file), text: text.into(), append })
        .map(drop)
}

/// Returns whether `file` exists. Fails if it does and the script may not overwrite it.
pub fn check_overwrite(call: &mut CommandCall, file: &str) -> CommandResult<bool> {
    let exists = path_kind(call, file)? != PathKind::Nothing;
    if exists && !call.microscope.options.may_overwrite {
        let fault = Fault::new(FaultKind::File, format!("{file} exists already"));
        return Err(fault.help("`AllowFileOverwrite 1` lets it be replaced".to_owned()).into());
    }
    Ok(exists)
}

/// Reports a path whole, or in its parts if the first word is 1.
pub fn report_name(call: &mut CommandCall, what: &str, path: &str) -> CommandResult {
    let parts = if call.is_set(1) { paths::parts(path).to_vec() } else { vec![path] };
    let values: Vec<Value> = parts.into_iter().map(value::of_text).collect();
    call.report_values(&format!("{what} is: {path}"), &values)
}

fn enter(call: &mut CommandCall, folder: String) -> CommandResult {
    match path_kind(call, &folder)? {
        PathKind::Folder => {}
        _ if paths::is_assumed(call.rig, &folder) => {
            call.note(format!("assuming that {folder} exists"))
        }
        _ => return Err(Fault::new(FaultKind::File, format!("there is no folder {folder}")).into()),
    }
    call.microscope.folder = folder;
    Ok(())
}

/// Fails if `elements` are too many for an array, without counting past that limit.
fn require_room_for<'a>(elements: impl Iterator<Item = &'a str>) -> Result<(), Fault> {
    elements.zip(1..).try_for_each(|(_, count)| require_room(count))
}

fn words(call: &mut CommandCall, line: &str) -> Result<Vec<Value>, Fault> {
    call.evaluator().split(line).iter().map(|word| value::try_of_text(word)).collect()
}

fn read_into(call: &mut CommandCall, arrange: fn(Vec<Vec<Value>>) -> Value) -> CommandResult {
    let file = path(call, 2)?;
    let text = read(call, &file)?;
    require_room_for(text.split_whitespace())?;
    let mut rows = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        rows.extend(Some(words(call, line)?).filter(|row| !row.is_empty()));
    }
    call.set(&call.text(1), arrange(rows))
}

fn open(call: &mut CommandCall) -> CommandResult {
    let (id, mode, path) =
        (call.text(1).to_lowercase(), call.text(2).to_uppercase(), path(call, 4)?);
    if let Some((other, _)) =
        call.microscope.text_files.iter().find(|(other, open)| **other == id || open.path == path)
    {
        return Err(
            format!("{} is open already", if *other == id { quoted(&id) } else { path }).into()
        );
    }
    let mut reading = None;
    match mode.as_str() {
        "T" if path_kind(call, &path)? != PathKind::File => return call.report("", &[0.0]),
        "R" | "T" => reading = Some((read(call, &path)?.into(), 0)),
        "A" if path_kind(call, &path)? != PathKind::File => {
            return Err(Fault::new(
                FaultKind::File,
                format!("there is no file {path} to append to"),
            )
            .into());
        }
        "A" => {}
        "W" => {
            check_overwrite(call, &path).and_then(|_| write(call, &path, String::new(), false))?
        }
        "O" => write(call, &path, String::new(), false)?,
        _ => return Err(format!("the mode must be R, T, W, O or A, not {}", quoted(&mode)).into()),
    }
    let stays_open = call.is_set(3);
    call.microscope.text_files.insert(id, TextFile { path, stays_open, reading });
    if mode == "T" { call.report("", &[1.0]) } else { Ok(()) }
}

fn opened(call: &CommandCall) -> CommandResult<(String, TextFile)> {
    let id = call.text(1).to_lowercase();
    let file = call
        .microscope
        .text_files
        .get(&id)
        .ok_or_else(|| format!("no text file is open as {}", quoted(&id)))?;
    Ok((id, file.clone()))
}

fn writable(call: &CommandCall) -> CommandResult<String> {
    let (_, file) = opened(call)?;
    if file.reading.is_some() {
        Err(format!("{} is open for reading", file.path).into())
    } else {
        Ok(file.path)
    }
}

/// Reads on in a text file. `take` is given each line that is not blank, until it returns a value.
fn read_line(
    call: &mut CommandCall,
    take: fn(&mut CommandCall, &str) -> Result<Option<Value>, Fault>,
) -> CommandResult {
    let (id, mut file) = opened(call)?;
    let (text, at) = file.reading.as_mut().ok_or("that file is open for writing")?;
    let found = text[*at..].split_inclusive('\n').find_map(|line| {
        *at += line.len();
        let line = Some(line.trim_end_matches('\n')).filter(|line| !line.trim().is_empty())?;
        take(call, line).transpose()
    });
    call.microscope.text_files.insert(id, file);
    let found = found.transpose()?;
    let was_read = found.is_some();
    found.map_or(Ok(()), |line| call.set(&call.text(2), line))?;
    call.report("", &[was_read.into()])
}

fn run_in_shell(call: &mut CommandCall) -> CommandResult {
    let written = call.unsubstituted_rest(1);
    let mut pieces = Vec::new();
    for piece in call.evaluator().pieces(written.trim_start())? {
        match piece {
            _ if paths::is_on_windows(call.rig) => pieces.push(piece),
            ShellPiece::Text(text) => {
                let mut spelled = String::new();
                for (nth, word) in text.split(' ').enumerate() {
                    spelled.extend((nth > 0).then_some(' '));
                    spelled += &local_spelling(call, word)?;
                    require_text_room(spelled.len())?;
                }
                pieces.push(ShellPiece::Text(spelled));
            }
            ShellPiece::Syntax(syntax) => {
                for word in syntax.split_inclusive([' ', '"', '>', '<', '|', '&', ';']) {
                    let (path, end) = word.split_at(
                        word.find([' ', '"', '>', '<', '|', '&', ';']).unwrap_or(word.len()),
                    );
                    let piece = if is_windows_absolute(path) {
                        ShellPiece::Text
                    } else {
                        ShellPiece::Syntax
                    };
                    pieces.extend([
                        piece(local_spelling(call, path)?),
                        ShellPiece::Syntax(end.into()),
                    ]);
                }
            }
        }
    }
    let reply = call.request(Request::Shell { pieces, folder: call.microscope.folder.clone() })?;
    let [status] = if *reply == Reply::Assumed { [0.0] } else { reply.numbers()? };
    call.report("", &[status])
}

/// Translates the path in a word of a Windows command line for this system.
fn local_spelling(call: &CommandCall, word: &str) -> CommandResult<String> {
    let end = if word.ends_with('\\') { "/" } else { "" };
    Ok(if is_windows_absolute(word) { resolve(call, word)? + end } else { word.replace('\\', "/") })
}
