//! Image files: MRC stacks with their `.mdoc`, and single pictures.

use super::call::{CommandCall, CommandResult};
use super::image_ops::{self, request_image_action};
use super::{Command, buffers, command, files, montage, prompts};
use crate::format::{
    Compression, Fault, FaultKind, FileAction, ImageAction, ImageEncoding, PathKind,
};
use crate::lang::serialem::autodoc::{self, Section};
use crate::lang::serialem::microscope::StackFile;
use crate::lang::serialem::microscope::buffers::{Buffer, StoredAt};
use crate::lang::serialem::microscope::camera::Montage;
use crate::lang::serialem::paths::for_engine;
use crate::lang::serialem::state::CopyOnWrite;
use crate::text::quoted;

pub const COMMANDS: &[Command] = &[
    command(
        "OpenNewFile file…",
        "Begin an MRC stack, and make it the current file.",
        "OpenNewFile tilts.mrc",
        |call| {
            let path = files::path(call, 1)?;
            open_new(call, path, None)
        },
    ),
    command(
        "EnterNameOpenFile [prompt…]",
        "Ask for a name, and begin an MRC stack with it.",
        "",
        |call| {
            let prompt = call.rest(1)?;
            ask_and_open(call, if prompt.is_empty() { "Name of the new file:" } else { &prompt })
        },
    ),
    command(
        "OpenOldFile file…",
        "Open a stack, to read it or add to it.",
        "CloseFile\nOpenOldFile stack.mrc",
        open_old,
    ),
    command(
        "Save|S [buffer] [fileNumber]",
        "Add A, or that buffer, to the current file. With none open, ask for a name.",
        "",
        |call| {
            let (at, _) = buffers::filled_argument(call, 1)?;
            let file = call.word(2).map(|_| file_number(call, 2)).transpose()?;
            save(call, at, file)
        },
    ),
    command(
        "SaveToOtherFile buffer type compression file…",
        "Write one image as MRC, TIF or JPG. TIF may be NONE, LZW or ZIP.",
        "SaveToOtherFile A TIF LZW one.tif",
        |call| {
            let (_, buffer) = buffers::filled_argument(call, 1)?;
            save_single(call, &buffer, 2, false)
        },
    ),
    command(
        "SnapshotToFile scale textScale skip type compression file…",
        "Write the buffer on show in eight bits, at full size and with nothing drawn on it.",
        "SnapshotToFile 0 0 0 JPG NONE seen.jpg",
        |call| {
            let buffer = buffers::at(call, call.microscope.buffers.shown)?;
            save_single(call, &buffer, 4, true)
        },
    ),
    command(
        "ReadFile section [buffer]",
        "Read from the current file, counting from 0. A montage is put together.",
        "ReadFile 0 A",
        |call| {
            let path = current(call)?.path.clone();
            read_into(call, &path, 2)
        },
    ),
    command(
        "ReadOtherFile section buffer file…",
        "Read from an MRC, TIFF, JPEG or PNG file. -1 is the read buffer.",
        "ReadOtherFile 0 P stack.mrc",
        |call| {
            let path = files::path(call, 3)?;
            read_into(call, &path, 2)
        },
    ),
    command(
        "CloseFile [strict]",
        "Close the current file. If strict, there must be one.",
        "",
        |call| {
            if call.microscope.stacks.is_empty() && !call.is_set(1) {
                return Ok(());
            }
            let (montage, microscope) = (current(call)?.montage, &mut *call.microscope);
            microscope.stacks.remove(microscope.stack);
            (microscope.stack, microscope.last_montage) =
                (microscope.stacks.len().saturating_sub(1), montage.or(microscope.last_montage));
            Ok(())
        },
    ),
    command(
        "SwitchToFile number",
        "Make that open file the current one.",
        "SwitchToFile 1",
        |call| file_number(call, 1).map(|at| call.microscope.stack = at),
    ),
    command("ReportFileNumber [var]", "Report the current file's number, or -1.", "", |call| {
        let number = if call.microscope.stacks.is_empty() {
            -1.0
        } else {
            call.microscope.stack as f64 + 1.0
        };
        call.report_from(1, &format!("Current open file number is {number}"), &[number])
    }),
    command("ReportNumOpenFiles [var]", "Report how many image files are open.", "", |call| {
        let count = call.microscope.stacks.len() as f64;
        call.report_from(1, &format!("{count} image files are open"), &[count])
    }),
    command(
        "IsImageFileOpen file…",
        "Report 1 if that image file is open.",
        "IsImageFileOpen stack.mrc",
        |call| {
            let path = files::path(call, 1)?;
            call.report("", &[call.microscope.stacks.iter().any(|stack| stack.path == path).into()])
        },
    ),
    command(
        "ReportFileZsize [vars]",
        "Report how many sections the current file has, and how many montages.",
        "",
        |call| {
            let StackFile { sections, montage, montages, .. } = current(call)?.clone();
            let counts: Vec<f64> = [Some(sections), montage.map(|_| montages)]
                .into_iter()
                .flatten()
                .map(f64::from)
                .collect();
            call.report_from(1, &format!("Z size of file = {sections}"), &counts)
        },
    ),
    command(
        "ReportCurrentFilename [inParts]",
        "Report the current file's path. For 1: the path less its extension, that, the folder, and the bare name.",
        "ReportCurrentFilename 1",
        |call| {
            let path = current(call)?.path.clone();
            files::report_name(call, "Current open image file", &path)
        },
    ),
    command(
        "AddToAutodoc key value…",
        "Add a line to the last section of the current file's `.mdoc`, at once.",
        "AddToAutodoc Grid 3",
        |call| {
            let (mut line, stack) = (Section::default(), current(call)?.clone());
            if stack.sections == 0 || call.text(1).contains(['[', '=']) {
                return Err(
                    "a key has no `[` or `=`, and can be added once an image has been saved".into(),
                );
            }
            line.set_text(&call.text(1), &call.rest(2)?);
            files::write(call, &mdoc_of(&stack.path), line.to_string(), true)
        },
    ),
    command(
        "WriteAutodoc",
        "Make sure that a file is open. Its `.mdoc` is up to date already.",
        "",
        |call| current(call).map(drop),
    ),
];

fn mdoc_of(path: &str) -> String {
    format!("{path}.mdoc")
}

pub fn current<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut StackFile> {
    let at = call.microscope.stack;
    Ok(call.microscope.stacks.get_mut(at).ok_or("no image file is open")?)
}

fn file_number(call: &CommandCall, nth: usize) -> CommandResult<usize> {
    Ok(call.within(nth, "the number of an open file", 1.0..=call.microscope.stacks.len() as f64)?
        as usize
        - 1)
}

fn add(call: &mut CommandCall, stack: StackFile) -> CommandResult {
    if call.microscope.stacks.iter().any(|open| open.path == stack.path) {
        return Err(format!("{} is open already", stack.path).into());
    }
    call.microscope.stack = call.microscope.stacks.len();
    call.microscope.stacks.push(stack);
    Ok(())
}

pub fn open_new(call: &mut CommandCall, path: String, montage: Option<Montage>) -> CommandResult {
    let replaces = files::check_overwrite(call, &path)?;
    add(call, StackFile { path, sections: 0, replaces, montage, montages: 0 })
}

/// Asks for a name, offering one that is free, and opens a new stack with it.
fn ask_and_open(call: &mut CommandCall, prompt: &str) -> CommandResult {
    let mut offered = "images.mrc".to_owned();
    for number in 2..100 {
        let path = files::resolve(call, &offered)?;
        if files::path_kind(call, &path)? == PathKind::Nothing {
            break;
        }
        offered = format!("images-{number}.mrc");
    }
    let written = prompts::ask_text(call, prompt, Some(&offered))?;
    let path = files::resolve(call, &written)?;
    open_new(call, path, None)
}

/// Reads the sections of a stack's `.mdoc` that describe its images, or none without that file.
fn descriptions(call: &mut CommandCall, path: &str) -> CommandResult<Vec<CopyOnWrite<Section>>> {
    let mdoc = mdoc_of(path);
    if files::path_kind(call, &mdoc)? != PathKind::File {
        return Ok(Vec::new());
    }
    let sections = autodoc::parse(&files::read(call, &mdoc)?);
    let sections = sections
        .map_err(|why| Fault::new(FaultKind::File, format!("cannot read {mdoc}: {why}")))?;
    Ok(sections.into_iter().filter(|section| section.kind == "ZValue").collect())
}

fn open_old(call: &mut CommandCall) -> CommandResult {
    let path = files::path(call, 1)?;
    let [width, height, sections] =
        request_image_action(call, ImageAction::StackShape { path: for_engine(&path) })?
            .numbers()?
            .map(|n| n as u32);
    let (montage, montages) = montage::layout(&descriptions(call, &path)?, [width, height]).unzip();
    add(
        call,
        StackFile { path, sections, replaces: false, montage, montages: montages.unwrap_or(0) },
    )
}

/// Adds the image in buffer `at` to the current file, or to another open one.
pub fn save(call: &mut CommandCall, at: usize, file: Option<usize>) -> CommandResult {
    if call.microscope.stacks.is_empty() {
        ask_and_open(call, "No file is open. Name of the new one:")?;
    }
    let (mut buffer, file) = (buffers::at(call, at)?, file.unwrap_or(call.microscope.stack));
    if call.microscope.stacks[file].montage.is_some() {
        return Err("the current file is for montages, and takes no single image".into());
    }
    let section = append(call, file, &buffer, None)?;
    buffer.stored_at = Some(StoredAt {
        path: call.microscope.stacks[file].path.clone(),
        section,
        is_montage: false,
    });
    let shown = call.microscope.buffers.shown;
    call.microscope.buffers.put(at, buffer);
    call.microscope.buffers.shown = shown;
    Ok(())
}

/// Adds an image to an open stack and to its `.mdoc`. Returns the number of the new section.
pub fn append(
    call: &mut CommandCall,
    file: usize,
    buffer: &Buffer,
    piece: Option<[u32; 3]>,
) -> CommandResult<u32> {
    let StackFile { path, replaces, .. } = call.microscope.stacks[file].clone();
    if replaces {
        files::request_action(call, &path, FileAction::Remove)?;
        call.microscope.stacks[file].replaces = false;
    }
    let [section] = request_image_action(
        call,
        ImageAction::Append { image: buffer.image.id, path: for_engine(&path) },
    )?
    .numbers()?;
    call.microscope.stacks[file].sections = section as u32 + 1;
    let mut text = String::new();
    if section == 0.0 {
        let mut globals = Section::default();
        globals.set("PixelSpacing", &[10.0 * buffer.image.pixel_nm]);
        globals.set_text("ImageFile", crate::text::path::file_name(&path));
        globals.set("ImageSize", &buffer.image.size_px.map(f64::from));
        globals.set("Montage", piece.map(|_| 1.0).as_slice());
        text = globals.to_string();
    }
    text += &describe(call, buffer, section, piece)?.to_string();
    files::write(call, &mdoc_of(&path), text, section > 0.0).map(|()| section as u32)
}

fn describe(
    call: &mut CommandCall,
    buffer: &Buffer,
    section: f64,
    piece: Option<[u32; 3]>,
) -> CommandResult<Section> {
    let ([least, most, mean, _], [x, y, z]) =
        (image_ops::statistics(call, buffer.image)?, buffer.stage_um);
    let mut entry = Section::new("ZValue", section);
    entry.set(
        "PieceCoordinates",
        piece.map(|piece| piece.map(f64::from)).as_ref().map_or(&[], |piece| piece),
    );
    entry.set("MinMaxMean", &[least, most, mean]);
    entry.set("TiltAngle", &[buffer.tilt_deg]);
    entry.set("StagePosition", &[x, y]);
    entry.set("StageZ", &[z]);
    entry.set("PixelSpacing", &[10.0 * buffer.image.pixel_nm]);
    entry.set("ExposureTime", &[buffer.exposure_s]);
    entry.set("Binning", &[buffer.binning]);
    if let Some(&times) =
        call.rig.microscope.as_ref().and_then(|scope| scope.magnifications.get(buffer.mag_index))
    {
        entry.set("Magnification", &[times.into()]);
        entry.set("MagIndex", &[buffer.mag_index as f64 + 1.0]);
        entry.set("Defocus", &[buffer.defocus_um]);
        entry.set("TargetDefocus", &[call.microscope.focusing.target_um]);
        entry.set("ImageShift", &buffer.image_shift_um);
    }
    entry.set_text("DateTime", &call.wall_clock()?.format("%d-%b-%Y  %H:%M:%S").to_string());
    if let Some(navigator) =
        call.microscope.navigator.as_ref().filter(|open| open.acquisition.is_some())
    {
        entry.set_text(
            "NavigatorLabel",
            navigator.items.get(navigator.current).map_or("", |item| &item.name),
        );
    }
    Ok(entry)
}

/// Writes an image to a file of its own. Its type, compression and name start at word `first`.
fn save_single(
    call: &mut CommandCall,
    buffer: &Buffer,
    first: usize,
    as_shown: bool,
) -> CommandResult {
    let [kind, compression] = [first, first + 1].map(|nth| call.text(nth).to_uppercase());
    let compression = match compression.as_str() {
        "NONE" | "CUR" | "-1" => Ok(Compression::None),
        "LZW" => Ok(Compression::Lzw),
        "ZIP" => Ok(Compression::Zip),
        other => {
            Err(format!("a TIFF's compression must be NONE, LZW or ZIP, not {}", quoted(other)))
        }
    };
    let encoding = match (kind.as_str(), as_shown) {
        ("JPG" | "JPEG", _) | ("CUR" | "-1", true) => ImageEncoding::Jpeg,
        ("TIF" | "TIFF", _) => ImageEncoding::Tiff(compression?),
        ("MRC" | "CUR" | "-1", false) => ImageEncoding::Mrc,
        (other, _) => {
            return Err(format!("this cannot write a file of type {}", quoted(other)).into());
        }
    };
    let path = files::path(call, first + 2)?;
    if call.microscope.stacks.iter().any(|open| open.path == path) {
        return Err(format!("{path} is open as a stack").into());
    }
    // A single picture may be replaced without asking, but a stack is an experiment.
    if files::path_kind(call, &mdoc_of(&path))? == PathKind::File {
        files::check_overwrite(call, &path)?;
        files::request_action(call, &mdoc_of(&path), FileAction::Remove)?;
    }
    request_image_action(
        call,
        ImageAction::Save { image: buffer.image.id, path: for_engine(&path), encoding, as_shown },
    )
    .map(drop)
}

/// Reads an image from a file. In a file of montages, `section` is the number of a montage.
pub fn read(
    call: &mut CommandCall,
    path: &str,
    section: u32,
    longest_px: u32,
) -> CommandResult<Buffer> {
    let described = descriptions(call, path)?;
    let pieces = montage::pieces(&described, section);
    let is_montage = described.iter().any(|entry| entry.text("PieceCoordinates").is_some());
    if is_montage && pieces.is_empty() {
        return Err(format!("{path} has no montage {section}; they count from 0").into());
    }
    let first = pieces.first().map_or(section, |&(first, _)| first);
    let action = match is_montage {
        true => ImageAction::Stitch { path: for_engine(path), pieces, longest_px },
        false => ImageAction::Read { path: for_engine(path), section },
    };
    let image = image_ops::request_image(call, action)?;
    let entry =
        described.iter().find(|entry| entry.name == first.to_string()).cloned().unwrap_or_default();
    let number = |key| entry.number(key).unwrap_or_default();
    let [x, y] = entry.numbers("StagePosition").try_into().unwrap_or_default();
    let shrunk = if is_montage && number("PixelSpacing") > 0.0 {
        (10.0 * image.pixel_nm / number("PixelSpacing")).round()
    } else {
        1.0
    };
    Ok(Buffer {
        binning: (number("Binning").max(1.0) * shrunk).max(1.0),
        exposure_s: number("ExposureTime"),
        mag_index: (number("MagIndex") as usize).saturating_sub(1),
        stage_um: [x, y, number("StageZ")],
        tilt_deg: number("TiltAngle"),
        defocus_um: number("Defocus"),
        stored_at: Some(StoredAt { path: path.into(), section, is_montage }),
        ..Buffer::bare(image)
    })
}

/// Returns the buffer that word `nth` names, or else the `BufferToReadInto` setting.
pub fn read_buffer(call: &CommandCall, nth: usize) -> CommandResult<usize> {
    match call.word(nth) {
        None | Some("-1") => Ok(call.microscope.settings.read_buffer as usize),
        Some(_) => buffers::chosen(call, nth),
    }
}

fn read_into(call: &mut CommandCall, path: &str, to: usize) -> CommandResult {
    let (section, to) = (call.within(1, "the section", 0.0..=1e9)? as u32, read_buffer(call, to)?);
    let buffer = read(call, path, section, montage::OVERVIEW_PX)?;
    buffers::store(call, to, buffer)
}
