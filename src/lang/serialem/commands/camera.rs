//! Exposures, and the parameter sets that they are taken with.

use super::call::{CommandCall, CommandResult};
use super::exposure::{self, acquire, detector};
use super::{Command, buffers, command, files, optics};
use crate::lang::serialem::microscope::camera::{
    self, CameraSet, PREVIEW, SEARCH, SET_LETTERS, SET_NAMES,
};
use crate::lang::serialem::microscope::column::{FOCUS, RECORD, TRIAL, VIEW};
use crate::lang::serialem::{number, paths, value};
use crate::text::{path::file_name, quoted};

pub const COMMANDS: &[Command] = &[
    command("View|V", "Take a picture into A with the View set.", "", |call| {
        acquire(call, VIEW).map(drop)
    }),
    command("Focus|F", "Take a picture into A with the Focus set.", "", |call| {
        acquire(call, FOCUS).map(drop)
    }),
    command("Trial|T", "Take a picture into A with the Trial set.", "", |call| {
        acquire(call, TRIAL).map(drop)
    }),
    command("Record|R", "Take a picture into A with the Record set.", "", |call| {
        acquire(call, RECORD).map(drop)
    }),
    command("Preview|L", "Take a picture into A with the Preview set.", "", |call| {
        acquire(call, PREVIEW).map(drop)
    }),
    command("Search", "Take a picture into A with the Search set.", "", |call| {
        acquire(call, SEARCH).map(drop)
    }),
    command(
        "AcquireToMatchBuffer buffer",
        "Take a picture with that image's set, exposure, binning and size.",
        "AcquireToMatchBuffer A",
        match_buffer,
    ),
    command(
        "SetExposure set seconds [settling]",
        "Set the exposure time, and the wait before it.",
        "SetExposure R 2",
        set_exposure,
    ),
    command("SetBinning set binning", "Set the binning.", "SetBinning V 4", |call| {
        let binning = binning(call, 2)?;
        edit(call).map(|set| set.binning = binning)
    }),
    command(
        "SetCenteredSize set binning width height",
        "Use the middle of the detector. The size is binned.",
        "SetCenteredSize R 2 64 64",
        |call| {
            let (binning, whole_px) = (binning(call, 2)?, detector(call, None)?.size_px);
            let [width, height] = [3, 4].map(|nth| call.within(nth, "a side", 1.0..=65536.0));
            let (size_px, set) = ([width?, height?].map(|side| side as u32 * binning), edit(call)?);
            set.binning = binning;
            set.centre_on(whole_px, size_px);
            Ok(())
        },
    ),
    command(
        "SetCameraArea set left [right] [top] [bottom]",
        "Use those unbinned edges, or `F`, `H`, `Q`, `WH` or `WQ` of the detector.",
        "SetCameraArea R H",
        set_area,
    ),
    command(
        "SetProcessing set level",
        "0 is raw, 1 takes off the dark level, and 2 evens out the gain too.",
        "SetProcessing R 1",
        |call| {
            let level =
                optics::column(call).map(drop).and(call.within(2, "the processing", 0.0..=2.0))?;
            edit(call).map(|set| set.processing = level as u8)
        },
    ),
    command(
        "SetK2ReadMode set mode",
        "Hold a read mode, from 0 to 2.",
        "SetK2ReadMode R 1",
        |call| {
            let mode =
                optics::column(call).map(drop).and(call.within(2, "the read mode", 0.0..=2.0))?;
            edit(call).map(|set| set.read_mode = mode as u8)
        },
    ),
    command(
        "SetDoseFracParams set on [save] [align] [where] [sum]",
        "Split the exposure into frames, and save them. They are summed unaligned.",
        "SetDoseFracParams R 1 1",
        |call| {
            let (fractionates, saves) = (call.is_set(2), call.flag(3));
            if call.is_set(4) {
                call.warn_once(
                    "frames are summed without being aligned",
                    "align the saved frames afterwards",
                );
            }
            edit(call).map(|set| {
                (set.fractionates, set.saves_frames) =
                    (fractionates, saves.unwrap_or(set.saves_frames))
            })
        },
    ),
    command(
        "SetFrameTime set seconds",
        "Set the time of each frame, and report it.",
        "SetFrameTime R 0.25",
        |call| {
            let seconds = call.within(2, "the frame time", 1e-4..=1e3)?;
            edit(call)?.frame_time_s = seconds;
            call.report("", &[seconds])
        },
    ),
    command(
        "EarlyReturnNextShot frames",
        "Have the next exposure that saves frames give the sum of only so many. -1 is all, and 0 gives no image.",
        "EarlyReturnNextShot 2",
        |call| {
            call.microscope.options.next_frames_summed =
                call.integer(1).and_then(|frames| frames.try_into().ok());
            Ok(())
        },
    ),
    command(
        "SetFolderForFrames folder…",
        "Save frames there, rather than in the working folder.",
        "SetFolderForFrames frames",
        |call| {
            let folder = Some(files::path(call, 1)?);
            (call.microscope.kept_settings.frames.folder, call.microscope.settings.frames.folder) =
                (folder.clone(), folder);
            Ok(())
        },
    ),
    command(
        "SetFrameBaseName keep inFiles inFolder name…",
        "Put a name in those of the files of frames, or of their folder.",
        "SetFrameBaseName 0 1 0 grid1",
        |call| {
            let (base, [in_files, in_folder]) = (call.rest(4)?, call.pair(2));
            let naming = &mut call.microscope.settings.frames;
            let choose = |given: f64, present| if given < 0.0 { present } else { given > 0.0 };
            (naming.base, naming.names_files, naming.names_folder) = (
                base,
                choose(in_files, naming.names_files),
                choose(in_folder, naming.names_folder),
            );
            if call.is_set(1) {
                call.microscope.kept_settings.frames = call.microscope.settings.frames.clone();
            }
            Ok(())
        },
    ),
    command(
        "ReportLastFrameFile [vars]",
        "Report the last file of frames: its path, folder and name.",
        "SetDoseFracParams R 1 1\nRecord\nReportLastFrameFile",
        |call| {
            let (file, _) =
                call.microscope.last_frames.clone().ok_or("no frames have been saved")?;
            let parts = [&file, paths::parts(&file)[2], file_name(&file)].map(value::of_text);
            call.report_values_from(1, &format!("Last frame file is: {file}"), &parts)
        },
    ),
    command("ReportNumFramesSaved [var]", "Report how many frames were last saved.", "", |call| {
        let frames = call.microscope.last_frames.as_ref().map_or(0, |(_, frames)| *frames);
        call.report_from(1, &format!("Number of frames saved was {frames}"), &[frames.into()])
    }),
    command(
        "RestoreCameraSet [set]",
        "Undo the script's changes to one set or all, as its end would.",
        "",
        |call| {
            chosen_or_all(call).map(|sets| {
                sets.for_each(|at| {
                    call.microscope.settings.sets[at] = call.microscope.kept_settings.sets[at]
                })
            })
        },
    ),
    command(
        "KeepCameraSetChanges [set]",
        "Keep the script's changes to one set or all after it has ended.",
        "",
        |call| {
            chosen_or_all(call).map(|sets| {
                sets.for_each(|at| {
                    call.microscope.kept_settings.sets[at] = call.microscope.settings.sets[at]
                })
            })
        },
    ),
    command(
        "ReportExposure set [vars]",
        "Report the exposure and the settling time.",
        "ReportExposure R",
        |call| report(call, "exposure and settling", |set| vec![set.exposure_s, set.settling_s]),
    ),
    command("ReportBinning set [var]", "Report the binning.", "ReportBinning R", |call| {
        report(call, "binning", |set| vec![set.binning.into()])
    }),
    command("ReportReadMode set [var]", "Report the read mode.", "ReportReadMode R", |call| {
        report(call, "read mode", |set| vec![set.read_mode.into()])
    }),
    command(
        "ReportCameraSetArea set [vars]",
        "Report the binned size, and the left, right, top and bottom edges.",
        "ReportCameraSetArea R",
        |call| {
            let whole_px = detector(call, None)?.size_px;
            report(call, "size and edges", |set| {
                let ([left, top], [width, height]) = set.area_on(whole_px);
                [width / set.binning, height / set.binning, left, left + width, top, top + height]
                    .map(f64::from)
                    .into()
            })
        },
    ),
    command(
        "ReportCurrentPixelSize set [var]",
        "Report the size of the set's pixels, in nm.",
        "ReportCurrentPixelSize R",
        |call| {
            let (area, column) = (camera::area_of(chosen(call, 1)?), &call.microscope.column);
            let mag_index = column.is_in_low_dose.then(|| column.areas[area].beam.mag_index);
            let pixel_nm = 1e3 * super::shifts::pixel_um(call, mag_index)?;
            report(call, "pixel size in nm", |set| vec![pixel_nm * f64::from(set.binning)])
        },
    ),
    command("SelectCamera number", "Use that camera, counting from 1.", "SelectCamera 1", |call| {
        call.microscope.camera =
            call.within(1, "the camera", 1.0..=camera_count(call))? as usize - 1;
        Ok(())
    }),
    command(
        "CameraProperties [camera] [magIndex]",
        "Report width, height, rotation, pixel in µm on the chip and in nm on the specimen, and number.",
        "",
        properties,
    ),
    command("RetractCamera", "Pull the camera out until the next exposure.", "", |call| {
        optics::column(call).map(|column| column.camera_is_in = false)
    }),
    command(
        "ReportCameraInserted camera [var]",
        "Report 1 if the camera is in the beam.",
        "ReportCameraInserted 0",
        |call| {
            let is_in = optics::column(call)?.camera_is_in;
            call.report_from(
                2,
                &format!("Camera is {}", if is_in { "inserted" } else { "retracted" }),
                &[is_in.into()],
            )
        },
    ),
];

/// Returns the index of the camera set that word `nth` names.
pub fn chosen(call: &CommandCall, nth: usize) -> CommandResult<usize> {
    let word = call.text(nth).to_uppercase();
    let numbered = (0..SET_NAMES.len()).find(|&at| number::parse(&word) == Some(at as f64));
    let lettered = SET_LETTERS.find(&word).filter(|_| word.len() == 1);
    Ok(numbered.or(lettered).ok_or_else(|| {
        format!("{} is not a set; they are V, F, T, R, P, S and M, or 0 to 6", quoted(&word))
    })?)
}

fn chosen_or_all(call: &CommandCall) -> CommandResult<std::ops::Range<usize>> {
    if call.word(1).is_none() {
        Ok(0..SET_NAMES.len())
    } else {
        chosen(call, 1).map(|at| at..at + 1)
    }
}

fn edit<'a>(call: &'a mut CommandCall) -> CommandResult<&'a mut CameraSet> {
    chosen(call, 1).map(|at| &mut call.microscope.settings.sets[at])
}

fn report(
    call: &mut CommandCall,
    what: &str,
    read: impl Fn(&CameraSet) -> Vec<f64>,
) -> CommandResult {
    let at = chosen(call, 1)?;
    let numbers = read(&call.microscope.settings.sets[at]);
    call.report_from(2, &format!("{} {what}: {}", SET_NAMES[at], optics::list(&numbers)), &numbers)
}

pub fn binning(call: &CommandCall, nth: usize) -> CommandResult<u32> {
    let binning = call.within(nth, "the binning", 1.0..=32.0)?;
    if binning.fract() == 0.0 {
        Ok(binning as u32)
    } else {
        Err("the binning must be a whole number".into())
    }
}

fn camera_count(call: &CommandCall) -> f64 {
    call.rig
        .microscope
        .as_ref()
        .map_or(call.rig.cameras.len() as f64, |microscope| microscope.cameras.into())
}

fn set_exposure(call: &mut CommandCall) -> CommandResult {
    let exposure_s = call.within(2, "the exposure", 1e-4..=1e4)?;
    let settling_s =
        call.word(3).map(|_| call.within(3, "the settling time", 0.0..=1e4)).transpose()?;
    if call.rig.microscope.is_none() {
        call.warn_once(
            "this camera sets its own exposure, so the time is only written to the .mdoc",
            "set it in the camera",
        );
    }
    edit(call).map(|set| {
        (set.exposure_s, set.settling_s) = (exposure_s, settling_s.unwrap_or(set.settling_s))
    })
}

fn set_area(call: &mut CommandCall) -> CommandResult {
    let whole_px @ [width, height] = detector(call, None)?.size_px;
    let shares = [("F", [1, 1]), ("H", [2, 2]), ("Q", [4, 4]), ("WH", [1, 2]), ("WQ", [2, 4])];
    if let Some((_, [across, down])) =
        shares.iter().find(|(name, _)| name.eq_ignore_ascii_case(&call.text(2)))
    {
        return edit(call).map(|set| set.centre_on(whole_px, [width / across, height / down]));
    }
    let [left, right, top, bottom] = [2, 3, 4, 5].map(|nth| call.number(nth) as u32);
    if right <= left || bottom <= top {
        return Err("an area is F, H, Q, WH or WQ, or else its left, right, top and bottom".into());
    }
    edit(call).map(|set| set.area_px = Some(([left, top], [right - left, bottom - top])))
}

fn match_buffer(call: &mut CommandCall) -> CommandResult {
    let (_, model) = buffers::filled_argument(call, 1)?;
    let (number, binning) =
        (model.set.unwrap_or(RECORD), model.binning.round().clamp(1.0, 32.0) as u32);
    let mut set = CameraSet { binning, ..exposure::prepare(call, number) };
    set.exposure_s = if model.exposure_s > 0.0 { model.exposure_s } else { set.exposure_s };
    set.centre_on(
        detector(call, None)?.size_px,
        model.image.size_px.map(|side| side.saturating_mul(binning)),
    );
    let buffer = exposure::expose(call, number, &set, |_| ())?;
    exposure::roll_in(call, buffer.clone());
    exposure::require_counts(call, buffer.image)
}

/// Runs `CameraProperties`. The older manual puts variables after it, and the newer one numbers.
fn properties(call: &mut CommandCall) -> CommandResult {
    let names_variables = call.word(1).is_some_and(|word| number::parse(word).is_none());
    let given =
        |nth| if names_variables { None } else { call.integer(nth).filter(|&number| number > 0) };
    let (current, mag_index) = (call.microscope.camera, given(2).map(|index| index as usize - 1));
    let number = if given(1).is_some() {
        call.within(1, "the camera", 1.0..=camera_count(call))?
    } else {
        current as f64 + 1.0
    };
    call.microscope.camera = number as usize - 1;
    let found = detector(call, mag_index);
    call.microscope.camera = current;
    let camera::Detector { size_px: [width, height], pixel_nm } = found?;
    let on_chip_um =
        call.rig.microscope.as_ref().map_or(0.0, |microscope| microscope.detector_pixel_um);
    call.set("numberOfCameras", value::exact(camera_count(call)))?;
    let log = format!(
        "Camera {number}: size {width} x {height}   pixel on chip {on_chip_um:.1}   physical pixel {pixel_nm:.3} nm"
    );
    let first = if names_variables { 1 } else { usize::MAX };
    call.report_from(first, &log, &[width.into(), height.into(), 0.0, on_chip_um, pixel_nm, number])
}
