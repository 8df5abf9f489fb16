//! Folders, text files and the shell.

use super::{Command, command, prompts};
use crate::format::{Fault, FaultKind, FileAction, PathKind, Reply, Request, ShellPiece};
use crate::lang::serialem::call::{Call, Outcome};
use crate::lang::serialem::lab::TextFile;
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
            let (prompt, present) = (call.rest(1)?, call.lab.folder.clone());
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
        let folder = call.lab.folder.clone();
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
            manage(call, &folder, FileAction::MakeFolder)
        },
    ),
    command(
        "MakeDateTimeDir",
        "Make a folder named like `Aug15_12.23.15`, and go into it.",
        "",
        |call| {
            let name = call.wall_clock()?.format("%b%d_%H.%M.%S").to_string();
            let folder = resolve(call, &name)?;
            manage(call, &folder, FileAction::MakeFolder)?;
            enter(call, folder)
        },
    ),
    command(
        "DoesFileExist file…",
        "Report 1 if there is such a file or folder, else 0.",
        "DoesFileExist grid.nav",
        |call| {
            let file = path(call, 1)?;
            let exists = look(call, &file)? != PathKind::Nothing;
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
            if look(call, &file)? == PathKind::File {
                return manage(call, &file, FileAction::Remove);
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
            call.lab.manners.may_overwrite = call.is_set(1);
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
            let is_open =
                call.lab.text_files.iter().any(|(other, open)| *other == id || open.path == file);
            call.report("", &[is_open.into()])
        },
    ),
    command("CloseTextFile id", "Close a text file.", "CloseTextFile out", |call| {
        let id = opened(call)?.0;
        call.lab.text_files.remove(&id);
        Ok(())
    }),
    command(
        "RunInShell command…",
        "Run a line in the shell, and report its exit status. It needs --allow-shell.",
        "RunInShell echo done >> notes.txt",
        run_in_shell,
    ),
];

pub fn resolve(call: &Call, written: &str) -> Outcome<String> {
    Ok(paths::resolve(call.rig, &call.lab.folder, written)?)
}

/// The whole path of the file that the line names from word `nth` on.
pub fn path(call: &mut Call, nth: usize) -> Outcome<String> {
    let written = call.rest(nth)?;
    resolve(call, &written)
}

pub fn look(call: &mut Call, path: &str) -> Outcome<PathKind> {
    match &*call
        .request(Request::File { path: paths::for_engine(path), action: FileAction::Look })?
    {
        Reply::Found(found) => Ok(*found),
        other => Err(other.unexpected().into()),
    }
}

pub fn manage(call: &mut Call, path: &str, action: FileAction) -> Outcome {
    call.request(Request::File { path: paths::for_engine(path), action }).map(drop)
}

pub fn read(call: &mut Call, file: &str) -> Outcome<String> {
    match &*call.request(Request::ReadFile { path: paths::for_engine(file) })? {
        Reply::Text(text) => Ok(text.clone()),
        other => Err(other.unexpected().into()),
    }
}

pub fn write(call: &mut Call, file: &str, text: String, append: bool) -> Outcome {
    call.request(Request::WriteFile { path: paths::for_engine(file), text: text.into(), append })
        .map(drop)
}

/// Tells whether there is a file that the new one will replace.
pub fn make_way(call: &mut Call, file: &str) -> Outcome<bool> {
    let exists = look(call, file)? != PathKind::Nothing;
    if exists && !call.lab.manners.may_overwrite {
        let fault = Fault::new(FaultKind::File, format!("{file} exists already"));
        return Err(fault.help("`AllowFileOverwrite 1` lets it be replaced".to_owned()).into());
    }
    Ok(exists)
}

/// Reports a path whole, or in its parts if the first word is 1.
pub fn report_name(call: &mut Call, what: &str, path: &str) -> Outcome {
    let parts = if call.is_set(1) { paths::parts(path).to_vec() } else { vec![path] };
    let values: Vec<Value> = parts.into_iter().map(value::of_text).collect();
    call.report_values(&format!("{what} is: {path}"), &values)
}

fn enter(call: &mut Call, folder: String) -> Outcome {
    match look(call, &folder)? {
        PathKind::Folder => {}
        _ if paths::is_assumed(call.rig, &folder) => {
            call.note(format!("assuming that {folder} exists"))
        }
        _ => return Err(Fault::new(FaultKind::File, format!("there is no folder {folder}")).into()),
    }
    call.lab.folder = folder;
    Ok(())
}

/// Stops counting at the limit on arrays.
fn require_room_for<'a>(elements: impl Iterator<Item = &'a str>) -> Result<(), Fault> {
    elements.zip(1..).try_for_each(|(_, count)| require_room(count))
}

fn words(call: &mut Call, line: &str) -> Result<Vec<Value>, Fault> {
    call.scope().split(line).iter().map(|word| value::try_of_text(word)).collect()
}

fn read_into(call: &mut Call, arrange: fn(Vec<Vec<Value>>) -> Value) -> Outcome {
    let file = path(call, 2)?;
    let text = read(call, &file)?;
    require_room_for(text.split_whitespace())?;
    let mut rows = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        rows.extend(Some(words(call, line)?).filter(|row| !row.is_empty()));
    }
    call.set(&call.text(1), arrange(rows))
}

fn open(call: &mut Call) -> Outcome {
    let (id, mode, path) =
        (call.text(1).to_lowercase(), call.text(2).to_uppercase(), path(call, 4)?);
    if let Some((other, _)) =
        call.lab.text_files.iter().find(|(other, open)| **other == id || open.path == path)
    {
        return Err(
            format!("{} is open already", if *other == id { quoted(&id) } else { path }).into()
        );
    }
    let mut reading = None;
    match mode.as_str() {
        "T" if look(call, &path)? != PathKind::File => return call.report("", &[0.0]),
        "R" | "T" => reading = Some((read(call, &path)?.into(), 0)),
        "A" if look(call, &path)? != PathKind::File => {
            return Err(Fault::new(
                FaultKind::File,
                format!("there is no file {path} to append to"),
            )
            .into());
        }
        "A" => {}
        "W" => make_way(call, &path).and_then(|_| write(call, &path, String::new(), false))?,
        "O" => write(call, &path, String::new(), false)?,
        _ => return Err(format!("the mode must be R, T, W, O or A, not {}", quoted(&mode)).into()),
    }
    let stays_open = call.is_set(3);
    call.lab.text_files.insert(id, TextFile { path, stays_open, reading });
    if mode == "T" { call.report("", &[1.0]) } else { Ok(()) }
}

fn opened(call: &Call) -> Outcome<(String, TextFile)> {
    let id = call.text(1).to_lowercase();
    let file = call
        .lab
        .text_files
        .get(&id)
        .ok_or_else(|| format!("no text file is open as {}", quoted(&id)))?;
    Ok((id, file.clone()))
}

fn writable(call: &Call) -> Outcome<String> {
    let (_, file) = opened(call)?;
    if file.reading.is_some() {
        Err(format!("{} is open for reading", file.path).into())
    } else {
        Ok(file.path)
    }
}

/// `take` is given each line that is not blank, until it makes a value of one.
fn read_line(
    call: &mut Call,
    take: fn(&mut Call, &str) -> Result<Option<Value>, Fault>,
) -> Outcome {
    let (id, mut file) = opened(call)?;
    let (text, at) = file.reading.as_mut().ok_or("that file is open for writing")?;
    let found = text[*at..].split_inclusive('\n').find_map(|line| {
        *at += line.len();
        let line = Some(line.trim_end_matches('\n')).filter(|line| !line.trim().is_empty())?;
        take(call, line).transpose()
    });
    call.lab.text_files.insert(id, file);
    let found = found.transpose()?;
    let was_read = found.is_some();
    found.map_or(Ok(()), |line| call.set(&call.text(2), line))?;
    call.report("", &[was_read.into()])
}

fn run_in_shell(call: &mut Call) -> Outcome {
    let written = call.written_rest(1);
    let mut pieces = Vec::new();
    for piece in call.scope().pieces(written.trim_start())? {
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
    let reply = call.request(Request::Shell { pieces, folder: call.lab.folder.clone() })?;
    let [status] = if *reply == Reply::Assumed { [0.0] } else { reply.numbers()? };
    call.report("", &[status])
}

/// A word of a Windows command line, as it must be here.
fn local_spelling(call: &Call, word: &str) -> Outcome<String> {
    let end = if word.ends_with('\\') { "/" } else { "" };
    Ok(if is_windows_absolute(word) { resolve(call, word)? + end } else { word.replace('\\', "/") })
}
