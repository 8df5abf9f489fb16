//! Measuring with the camera on the head: its focus, and fiducial marks.

use std::time::Duration;

use super::Action::Run;
use super::camera::{HEAD_CAMERA, camera_config, stitch, with_field};
use super::signature::{keyword, result, text, value};
use super::{Command, Invocation, Outcome, command};
use crate::format::{CameraAction, Effect, Fault, FaultKind, Leg, Reply, Request};
use crate::imaging::gaussian_peak;
use crate::lang::gscript::fiducial::Fiducial;
use crate::lang::gscript::geometry::{Point, point_quad};
use crate::lang::gscript::procedure::{DEFAULT_SPEED_MM_S, perform_then};
use crate::text::quoted;
use crate::vm::{Context, Flow, Kind, Quad, Slot};

const FEWEST_SAMPLES: f64 = 5.0;
const MOST_SAMPLES: f64 = 2000.0;

pub const COMMANDS: &[Command] = &[
    command(
        "AUTOFOCUS",
        &[
            result("dest", Kind::Vector),
            value("range"),
            value("crop").optional().since_edition_2(),
            keyword("autoclose", &["autoclose"]).optional(),
        ],
        Run(autofocus),
    )
    .moves_stage()
    .summary("Sweep Z through a range around here, move to the sharpest height, and store that position.")
    .example("AUTOFOCUS $sharp 0.4"),
    command(
        "FINDFID",
        &[
            result("dest", Kind::Vector),
            text("type"),
            keyword("verbose", &["verbose"]).optional().since_edition_2(),
        ],
        Run(find_fiducial),
    )
    .moves_stage()
    .summary("Find the one mark that vision.TYPE.* describes, and store its position.")
    .example("FINDFID $corner plate"),
];

fn autofocus(call: &mut Invocation) -> Outcome {
    let (dest, range_mm) = (call.slot("dest"), call.number("range")?);
    let third = call.optional("crop", Invocation::number)?.unwrap_or(0.0);
    let worktable = &call.state().worktable;
    let step_mm = worktable.positive("vision.autofocus.step_size", 0.02)?;
    let delay_ms = worktable.not_negative("vision.autofocus.delay", 0.0)?;
    let camera_config = camera_config(worktable, HEAD_CAMERA)?;
    // Older scripts have a number of samples where the crop is now.
    let (samples, crop) =
        if third > 1.0 { (third, 0.0) } else { (range_mm / step_mm + 1.0, third) };
    if range_mm <= 0.0 || samples > MOST_SAMPLES || !(0.0..1.0).contains(&crop) {
        return Err(Fault::bad_value(format!(
            "the range must be above 0 and take at most {MOST_SAMPLES} pictures, and the crop be from 0 to below 1"
        )));
    }
    let gaps = samples.round().max(FEWEST_SAMPLES) - 1.0;
    perform_then(
        move |steps| {
            let start = steps.here;
            let height = |nth| start.z + range_mm * (f64::from(nth) / gaps - 0.5);
            let heights: Vec<f64> = (0..=gaps as u32).map(height).collect();
            for &z_mm in &heights {
                steps.move_z_to(z_mm, DEFAULT_SPEED_MM_S);
                steps.wait(Duration::from_secs_f64(delay_ms / 1000.0));
                steps.query(camera_config.request(CameraAction::Sharpness { kept: 1.0 - crop }));
            }
            Ok((start, heights))
        },
        move |context, (start, heights), replies| {
            let best = sharpest(context, start.z, heights, replies)?;
            go_to_focus(dest, *start, best)
        },
    )
}

/// Plots the focus curve and finds its peak. The inner error says why it has none.
fn sharpest(
    context: &mut Context,
    start_mm: f64,
    heights: &[f64],
    replies: Vec<Reply>,
) -> Result<Result<f64, String>, Fault> {
    if replies.contains(&Reply::Assumed) {
        return Ok(Ok(start_mm));
    }
    let sample =
        |(&z_mm, reply): (&f64, Reply)| reply.numbers().map(|[sharpness]| (z_mm, sharpness));
    let samples = heights.iter().zip(replies).map(sample).collect::<Result<Vec<_>, Fault>>()?;
    let best = gaussian_peak(&samples);
    let verdict = best.as_ref().map_or(String::new(), |z_mm| format!(", best {z_mm:.4}"));
    let (top_mm, bottom_mm) = (heights[0], heights[heights.len() - 1]);
    let text = format!("focus {top_mm:.3} {} {bottom_mm:.3}{verdict}", plot(&samples));
    context.emit(Effect::Note { text });
    Ok(best)
}

fn plot(samples: &[(f64, f64)]) -> String {
    const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    const MOST_COLUMNS: usize = 30;
    let highest =
        |samples: &[(f64, f64)]| samples.iter().map(|s| s.1).fold(f64::MIN_POSITIVE, f64::max);
    let bar = |column| BARS[((highest(column) / highest(samples) * 7.0).round() as usize).min(7)];
    samples.chunks(samples.len().div_ceil(MOST_COLUMNS)).map(bar).collect()
}

/// Moves to the focus. Without one, the stage goes back to the start of the sweep.
fn go_to_focus(dest: Slot, start: Point, best: Result<f64, String>) -> Outcome {
    let place = Point::new(start.x, start.y, *best.as_ref().unwrap_or(&start.z));
    let legs = vec![Leg::line(place.into(), DEFAULT_SPEED_MM_S)];
    Ok(Flow::request(Request::Move { legs }).then(move |context, _| {
        if let Err(why) = &best {
            return Err(Fault::new(FaultKind::NotSeen, format!("no focus was found: {why}"))
                .help("widen the range, or check the light".to_owned()));
        }
        context.workspace.set(dest, point_quad(&place));
        Ok(Flow::Next)
    }))
}

fn find_fiducial(call: &mut Invocation) -> Outcome {
    let (dest, name, verbose) = (call.slot("dest"), call.text("type")?, call.has("verbose"));
    let fiducial = Fiducial::read(call.state(), &name)?;
    let camera_config = camera_config(&call.state().worktable, HEAD_CAMERA)?;
    fiducial.warning.iter().for_each(|warning| call.context.warn(Fault::bad_value(warning)));
    with_field(&camera_config.clone(), move |context, field_mm| {
        let (camera_config, fiducial, name) =
            (camera_config.clone(), fiducial.clone(), name.clone());
        let stamp = context.wall_clock().format("%Y-%m-%d--%H-%M-%S%.3f");
        let kept_as = fiducial.folder.as_ref().map(|folder| format!("{folder}/{name}_{stamp}.png"));
        perform_then(
            move |steps| {
                let area_mm = [0, 1].map(|axis| fiducial.window_mm[axis].max(field_mm[axis]));
                if area_mm == field_mm {
                    steps.request(camera_config.request(CameraAction::Capture));
                } else {
                    stitch(steps, &camera_config, field_mm, (steps.here, area_mm), 1)?;
                }
                if let Some(path) = kept_as.clone().map(|file| steps.gantry.project_path(file)) {
                    steps.request(
                        camera_config.request(CameraAction::Save { path, crosshair: false }),
                    );
                }
                steps.query(camera_config.request(CameraAction::Find(fiducial.search.clone())));
                Ok(steps.here)
            },
            move |context, here, mut replies| {
                let places = matches(*here, replies.pop().unwrap_or(Reply::Done))?;
                for place in places.iter().filter(|_| verbose) {
                    let text = format!("{name} matches at {:.4}, {:.4}", place.x, place.y);
                    context.emit(Effect::Note { text });
                }
                store_single_match(context, dest, &name, &places)
            },
        )
    })
}

fn matches(camera: Point, reply: Reply) -> Result<Vec<Point>, Fault> {
    match reply {
        Reply::Assumed => Ok(vec![camera]),
        Reply::Offsets(offsets_mm) => {
            Ok(offsets_mm.iter().map(|&[x, y]| camera + Point::new(x, y, 0.0)).collect())
        }
        other => Err(other.unexpected()),
    }
}

fn store_single_match(context: &mut Context, dest: Slot, name: &str, places: &[Point]) -> Outcome {
    let (message, help) = match places {
        [place] => {
            context.workspace.set(dest, point_quad(place));
            return Ok(Flow::Next);
        }
        [] => (format!("no mark like {} is in view", quoted(name)), "the focus, the light and"),
        _ => (
            format!("{} marks like {} are in view", places.len(), quoted(name)),
            "the position and",
        ),
    };
    context.workspace.set(dest, Quad::vector([-1.0, 0.0, 0.0]));
    Err(Fault::new(FaultKind::NotSeen, message).help(format!("check {help} vision.{name}.*")))
}
