//! Taking pictures: one, live, or stitched over an area.

use super::Action::Run;
use super::log::LOG_FILE;
use super::signature::{keyword, text, value};
use super::{Command, Invocation, Outcome, Parameter, command};
use crate::format::{
    AnswerKind, CameraAction, CameraConfig, Effect, Fault, Orientation, Question, Request, Tile,
    camera_key,
};
use crate::lang::gscript::geometry::Point;
use crate::lang::gscript::procedure::{Procedure, perform};
use crate::lang::gscript::state::GantryState;
use crate::lang::gscript::worktable::Worktable;
use crate::vm::{Context, Flow};

pub const HEAD_CAMERA: &str = "gantryhead";
const CAMERA: Parameter = text("camera").optional();
const QUALITIES: [(&str, u32); 4] = [("perfect", 1), ("high", 4), ("medium", 8), ("low", 16)];
/// The distance between tiles, as a share of the camera's field. The overlap leaves no gap if the
/// camera sits a little askew.
const TILE_PITCH: f64 = 0.9;
const MOST_TILES: f64 = 100_000.0;

pub const COMMANDS: &[Command] = &[
    command(
        "SNAPSHOT",
        &[
            CAMERA,
            LOG_FILE.optional(),
            keyword("crosshair", &["crosshair"]).optional().since_edition_2(),
        ],
        Run(snapshot),
    )
    .summary(
        "Take a picture, and save it as PNG in the Logs folder or else wait while it is shown.",
    )
    .example("SNAPSHOT gantryhead corner.png"),
    command("VIDEO", &[CAMERA, text("reference").optional().since_edition_2()], Run(video))
        .moves_stage()
        .summary("Show the live view, and wait while the operator jogs or centres on a point.")
        .example("VIDEO"),
    command("SETLIGHT", &[value("level"), CAMERA], Run(set_light))
        .summary("Set a camera's light, from 0 to 100.")
        .example("SETLIGHT 40"),
    command(
        "SURVEY",
        &[
            value("centre"),
            value("width"),
            value("height"),
            keyword("quality", &["perfect", "high", "medium", "low"])
                .if_keyword()
                .since_edition_2(),
            LOG_FILE.optional(),
        ],
        Run(survey),
    )
    .moves_stage()
    .summary("Stitch pictures of an area, in mm. The qualities shrink them 1, 4, 8 and 16 times.")
    .example("SURVEY {700,500,60} 3 2 high plate.png"),
];

/// What the worktable says of a camera.
pub fn camera_config(worktable: &Worktable, name: &str) -> Result<CameraConfig, Fault> {
    let prefix = key_prefix(worktable, "camera", name);
    let key = |rest: &str| format!("{prefix}{rest}");
    let is_set = |rest| worktable.flag(&key(rest));
    let field_mm = match worktable.get(&key("FOV-x")).and(worktable.get(&key("FOV-y"))) {
        Some(_) => {
            Some([worktable.positive(&key("FOV-x"), 1.0)?, worktable.positive(&key("FOV-y"), 1.0)?])
        }
        None => None,
    };
    let turn_deg = worktable.number(&key("axes.rotation"))?.unwrap_or(0.0);
    if turn_deg % 90.0 != 0.0 {
        return Err(Fault::bad_value(format!(
            "{} must be 0, 90, 180 or 270",
            key("axes.rotation")
        )));
    }
    let orientation = Orientation {
        quarter_turns: (turn_deg / 90.0).rem_euclid(4.0) as u8,
        mirror_x: is_set("horizontalMirror")?,
        mirror_y: is_set("axes.invertY")?,
    };
    Ok(CameraConfig { camera: name.to_owned(), field_mm, orientation })
}

/// `group.NAME.`, with the camera's name as the worktable spells it.
fn key_prefix(worktable: &Worktable, group: &str, name: &str) -> String {
    let group = format!("{group}.");
    let mut names = worktable.under(&group).filter_map(|(key, _)| Some(key.split_once('.')?.0));
    format!("{group}{}.", names.find(|other| camera_key(other) == camera_key(name)).unwrap_or(name))
}

fn named_camera_config(call: &mut Invocation) -> Result<CameraConfig, Fault> {
    let name = call.text_or("camera", HEAD_CAMERA)?;
    camera_config(&call.state().worktable, &name)
}

/// Saves the task's picture, or else lets the operator look at it.
fn save_or_show(
    gantry: &GantryState,
    camera_config: &CameraConfig,
    file: Option<String>,
    crosshair: bool,
) -> Request {
    let Some(mut name) = file else {
        let form = AnswerKind::Acknowledge { button: "OK".into() };
        return Request::Ask(Question::new("The picture is in the Camera panel", form));
    };
    if !name.to_lowercase().ends_with(".png") {
        name += ".png";
    }
    camera_config.request(CameraAction::Save { path: gantry.log_path(name), crosshair })
}

fn snapshot(call: &mut Invocation) -> Outcome {
    let (camera_config, crosshair) = (named_camera_config(call)?, call.has("crosshair"));
    let file = call.optional("file", Invocation::text)?;
    let delivery = save_or_show(call.state(), &camera_config, file, crosshair);
    Ok(Flow::request(camera_config.request(CameraAction::Capture))
        .then(move |_, _| Ok(Flow::request(delivery.clone()))))
}

fn video(call: &mut Invocation) -> Outcome {
    if let Some(id) = call.optional("reference", Invocation::text)? {
        let known = call.state().worktable.get(&format!("reference_image.{id}"));
        let text = format!("compare with the picture {}", known.map_or(id, |path| path.text()));
        call.context.emit(Effect::Note { text });
    }
    jog_while_watching(call)
}

pub fn jog_while_watching(call: &mut Invocation) -> Outcome {
    let watch = named_camera_config(call)?.request(CameraAction::LiveView);
    Ok(Flow::request(watch).then(|_, _| Ok(super::motion::ask_to_jog())))
}

fn set_light(call: &mut Invocation) -> Outcome {
    let (level, camera_config) = (call.number("level")?, named_camera_config(call)?);
    if !(0.0..=100.0).contains(&level) {
        return Err(Fault::bad_value(format!("the level must be from 0 to 100, but is {level}")));
    }
    let worktable = &call.state().worktable;
    let key = key_prefix(worktable, "light", &camera_config.camera) + "control";
    match worktable.get(&key).map(|control| control.text().to_lowercase()).as_deref() {
        Some("minidaq" | "npaq") => {
            Ok(Flow::request(camera_config.request(CameraAction::Light { level: level / 100.0 })))
        }
        None | Some("manual") => {
            let text =
                format!("the light of {} is set by hand; {level} is wanted", camera_config.camera);
            call.context.emit(Effect::Note { text });
            Ok(Flow::Next)
        }
        Some(_) => Err(Fault::bad_value(format!("{key} must be manual, minidaq or npaq"))),
    }
}

/// Asks the rig how much the camera sees, since the rig file may know better than the worktable.
pub fn with_field(
    camera_config: &CameraConfig,
    then: impl Fn(&mut Context, [f64; 2]) -> Outcome + Send + Sync + 'static,
) -> Outcome {
    Ok(Flow::request(camera_config.request(CameraAction::Field))
        .then(move |context, reply| then(context, reply.numbers()?)))
}

fn survey(call: &mut Invocation) -> Outcome {
    let centre = Point::from(call.position("centre")?);
    let area_mm = [call.number("width")?, call.number("height")?];
    let quality = QUALITIES.iter().find(|(name, _)| call.keyword("quality") == Some(name));
    let shrink = quality.map_or(1, |&(_, shrink)| shrink);
    let (camera_config, file) =
        (named_camera_config(call)?, call.optional("file", Invocation::text)?);
    let delivery = save_or_show(call.state(), &camera_config, file, false);
    with_field(&camera_config.clone(), move |_, field_mm| {
        let (camera_config, delivery) = (camera_config.clone(), delivery.clone());
        perform(move |steps| {
            stitch(steps, &camera_config, field_mm, (centre, area_mm), shrink)?;
            steps.request(delivery.clone());
            Ok(())
        })
    })
}

/// Goes over the area row by row, there and back, and ends at its centre with one picture of it.
pub fn stitch(
    steps: &mut Procedure,
    camera_config: &CameraConfig,
    field_mm: [f64; 2],
    (centre, area_mm): (Point, [f64; 2]),
    shrink: u32,
) -> Result<(), Fault> {
    let travel_mm = [0, 1].map(|axis| (area_mm[axis] - field_mm[axis]).max(0.0));
    let gaps = [0, 1].map(|axis| (travel_mm[axis] / (field_mm[axis] * TILE_PITCH)).ceil());
    if area_mm.iter().any(|&side| side <= 0.0) || (gaps[0] + 1.0) * (gaps[1] + 1.0) > MOST_TILES {
        return Err(Fault::bad_value(format!(
            "an area of {} by {} mm must be above 0, and take at most {MOST_TILES} pictures",
            area_mm[0], area_mm[1]
        )));
    }
    let [columns, rows] = gaps.map(|gaps| gaps as u32 + 1);
    let (count, speed_mm_s) = (columns * rows, steps.travel_mm_s()?);
    let along =
        |axis: usize, nth: u32| travel_mm[axis] * (f64::from(nth) / gaps[axis].max(1.0) - 0.5);
    for index in 0..count {
        let (row, step) = (index / columns, index % columns);
        let column = if row % 2 == 0 { step } else { columns - 1 - step };
        let offset_mm = [along(0, column), along(1, row)];
        let place = centre + Point::new(offset_mm[0], offset_mm[1], 0.0);
        if index == 0 {
            steps.move_safely_to(place, speed_mm_s)
        } else {
            steps.move_to(place, speed_mm_s)
        }
        let tile = Tile { index, count, offset_mm, area_mm, shrink };
        steps.request(camera_config.request(CameraAction::Stitch(tile)));
        if (index + 1) * 4 / count > index * 4 / count {
            let text = format!("{} of {count} pictures stitched", index + 1);
            steps.then(move |context| context.emit(Effect::Note { text: text.clone() }));
        }
    }
    steps.move_to(centre, speed_mm_s);
    Ok(())
}
