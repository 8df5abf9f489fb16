//! Image files: MRC stacks with their `.mdoc`, and single pictures.

use super::shooting::{self, act};
use super::{Command, buffers, command, files, montage, prompts};
use crate::format::{
    Compression, Fault, FaultKind, FileAction, ImageAction, ImageEncoding, PathKind,
};
use crate::lang::serialem::autodoc::{self, Section};
use crate::lang::serialem::call::{Call, Outcome};
use crate::lang::serialem::lab::Stack;
use crate::lang::serialem::lab::buffers::{Buffer, Home};
use crate::lang::serialem::lab::camera::Montage;
use crate::lang::serialem::paths::for_engine;
use crate::lang::serialem::state::Shared;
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
            open_asking(call, if prompt.is_empty() { "Name of the new file:" } else { &prompt })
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
            let (at, _) = buffers::filled(call, 1)?;
            let file = call.word(2).map(|_| file_number(call, 2)).transpose()?;
            save(call, at, file)
        },
    ),
    command(
        "SaveToOtherFile buffer type compression file…",
        "Write one image as MRC, TIF or JPG. TIF may be NONE, LZW or ZIP.",
        "SaveToOtherFile A TIF LZW one.tif",
        |call| {
            let (_, buffer) = buffers::filled(call, 1)?;
            save_alone(call, &buffer, 2, false)
        },
    ),
    command(
        "SnapshotToFile scale textScale skip type compression file…",
        "Write the buffer on show in eight bits, at full size and with nothing drawn on it.",
        "SnapshotToFile 0 0 0 JPG NONE seen.jpg",
        |call| {
            let buffer = buffers::at(call, call.lab.buffers.shown)?;
            save_alone(call, &buffer, 4, true)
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
            if call.lab.stacks.is_empty() && !call.is_set(1) {
                return Ok(());
            }
            let (montage, lab) = (current(call)?.montage, &mut *call.lab);
            lab.stacks.remove(lab.stack);
            (lab.stack, lab.last_montage) =
                (lab.stacks.len().saturating_sub(1), montage.or(lab.last_montage));
            Ok(())
        },
    ),
    command(
        "SwitchToFile number",
        "Make that open file the current one.",
        "SwitchToFile 1",
        |call| file_number(call, 1).map(|at| call.lab.stack = at),
    ),
    command("ReportFileNumber [var]", "Report the current file's number, or -1.", "", |call| {
        let number = if call.lab.stacks.is_empty() { -1.0 } else { call.lab.stack as f64 + 1.0 };
        call.report_from(1, &format!("Current open file number is {number}"), &[number])
    }),
    command("ReportNumOpenFiles [var]", "Report how many image files are open.", "", |call| {
        let count = call.lab.stacks.len() as f64;
        call.report_from(1, &format!("{count} image files are open"), &[count])
    }),
    command(
        "IsImageFileOpen file…",
        "Report 1 if that image file is open.",
        "IsImageFileOpen stack.mrc",
        |call| {
            let path = files::path(call, 1)?;
            call.report("", &[call.lab.stacks.iter().any(|stack| stack.path == path).into()])
        },
    ),
    command(
        "ReportFileZsize [vars]",
        "Report how many sections the current file has, and how many montages.",
        "",
        |call| {
            let Stack { sections, montage, montages, .. } = current(call)?.clone();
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

pub fn current<'a>(call: &'a mut Call) -> Outcome<&'a mut Stack> {
    let at = call.lab.stack;
    Ok(call.lab.stacks.get_mut(at).ok_or("no image file is open")?)
}

fn file_number(call: &Call, nth: usize) -> Outcome<usize> {
    Ok(call.within(nth, "the number of an open file", 1.0..=call.lab.stacks.len() as f64)? as usize
        - 1)
}

fn add(call: &mut Call, stack: Stack) -> Outcome {
    if call.lab.stacks.iter().any(|open| open.path == stack.path) {
        return Err(format!("{} is open already", stack.path).into());
    }
    call.lab.stack = call.lab.stacks.len();
    call.lab.stacks.push(stack);
    Ok(())
}

pub fn open_new(call: &mut Call, path: String, montage: Option<Montage>) -> Outcome {
    let replaces = files::make_way(call, &path)?;
    add(call, Stack { path, sections: 0, replaces, montage, montages: 0 })
}

/// The name that it offers is one that is free.
fn open_asking(call: &mut Call, prompt: &str) -> Outcome {
    let mut offered = "images.mrc".to_owned();
    for number in 2..100 {
        let path = files::resolve(call, &offered)?;
        if files::look(call, &path)? == PathKind::Nothing {
            break;
        }
        offered = format!("images-{number}.mrc");
    }
    let written = prompts::ask_text(call, prompt, Some(&offered))?;
    let path = files::resolve(call, &written)?;
    open_new(call, path, None)
}

/// The sections of a stack's `.mdoc` that describe its images. There are none without that file.
fn descriptions(call: &mut Call, path: &str) -> Outcome<Vec<Shared<Section>>> {
    let mdoc = mdoc_of(path);
    if files::look(call, &mdoc)? != PathKind::File {
        return Ok(Vec::new());
    }
    let sections = autodoc::parse(&files::read(call, &mdoc)?);
    let sections = sections
        .map_err(|why| Fault::new(FaultKind::File, format!("cannot read {mdoc}: {why}")))?;
    Ok(sections.into_iter().filter(|section| section.kind == "ZValue").collect())
}

fn open_old(call: &mut Call) -> Outcome {
    let path = files::path(call, 1)?;
    let [width, height, sections] =
        act(call, ImageAction::Survey { path: for_engine(&path) })?.numbers()?.map(|n| n as u32);
    let (montage, montages) = montage::layout(&descriptions(call, &path)?, [width, height]).unzip();
    add(call, Stack { path, sections, replaces: false, montage, montages: montages.unwrap_or(0) })
}

/// Adds the image in buffer `at` to the current file, or to another open one.
pub fn save(call: &mut Call, at: usize, file: Option<usize>) -> Outcome {
    if call.lab.stacks.is_empty() {
        open_asking(call, "No file is open. Name of the new one:")?;
    }
    let (mut buffer, file) = (buffers::at(call, at)?, file.unwrap_or(call.lab.stack));
    if call.lab.stacks[file].montage.is_some() {
        return Err("the current file is for montages, and takes no single image".into());
    }
    let section = append(call, file, &buffer, None)?;
    buffer.home =
        Some(Home { path: call.lab.stacks[file].path.clone(), section, is_montage: false });
    let shown = call.lab.buffers.shown;
    call.lab.buffers.put(at, buffer);
    call.lab.buffers.shown = shown;
    Ok(())
}

/// Gives the number of the new section.
pub fn append(
    call: &mut Call,
    file: usize,
    buffer: &Buffer,
    piece: Option<[u32; 3]>,
) -> Outcome<u32> {
    let Stack { path, replaces, .. } = call.lab.stacks[file].clone();
    if replaces {
        files::manage(call, &path, FileAction::Remove)?;
        call.lab.stacks[file].replaces = false;
    }
    let [section] =
        act(call, ImageAction::Append { image: buffer.image.id, path: for_engine(&path) })?
            .numbers()?;
    call.lab.stacks[file].sections = section as u32 + 1;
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
    call: &mut Call,
    buffer: &Buffer,
    section: f64,
    piece: Option<[u32; 3]>,
) -> Outcome<Section> {
    let ([least, most, mean, _], [x, y, z]) =
        (shooting::statistics(call, buffer.image)?, buffer.stage_um);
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
        entry.set("TargetDefocus", &[call.lab.focusing.target_um]);
        entry.set("ImageShift", &buffer.image_shift_um);
    }
    entry.set_text("DateTime", &call.wall_clock()?.format("%d-%b-%Y  %H:%M:%S").to_string());
    if let Some(navigator) = call.lab.navigator.as_ref().filter(|open| open.acquisition.is_some()) {
        entry.set_text(
            "NavigatorLabel",
            navigator.items.get(navigator.current).map_or("", |item| &item.name),
        );
    }
    Ok(entry)
}

/// The type is word `first`, and the compression and the file follow it.
fn save_alone(call: &mut Call, buffer: &Buffer, first: usize, as_shown: bool) -> Outcome {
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
    if call.lab.stacks.iter().any(|open| open.path == path) {
        return Err(format!("{path} is open as a stack").into());
    }
    // A single picture may be replaced without asking, but a stack is an experiment.
    if files::look(call, &mdoc_of(&path))? == PathKind::File {
        files::make_way(call, &path)?;
        files::manage(call, &mdoc_of(&path), FileAction::Remove)?;
    }
    act(
        call,
        ImageAction::Save { image: buffer.image.id, path: for_engine(&path), encoding, as_shown },
    )
    .map(drop)
}

/// In a file of montages, `section` counts those.
pub fn read(call: &mut Call, path: &str, section: u32, longest_px: u32) -> Outcome<Buffer> {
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
    let image = shooting::obtain(call, action)?;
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
        home: Some(Home { path: path.into(), section, is_montage }),
        ..Buffer::bare(image)
    })
}

/// The buffer that word `nth` names, or else the one for reading into.
pub fn read_buffer(call: &Call, nth: usize) -> Outcome<usize> {
    match call.word(nth) {
        None | Some("-1") => Ok(call.lab.settings.read_buffer as usize),
        Some(_) => buffers::chosen(call, nth),
    }
}

fn read_into(call: &mut Call, path: &str, to: usize) -> Outcome {
    let (section, to) = (call.within(1, "the section", 0.0..=1e9)? as u32, read_buffer(call, to)?);
    let buffer = read(call, path, section, montage::OVERVIEW_PX)?;
    buffers::store(call, to, buffer)
}
