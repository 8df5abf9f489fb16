//! The table of commands: every image operator, and the commands that select, mix, wait and load.

pub mod functions;

use std::path::Path;
use std::time::Duration;

use super::document::{self, perform};
use super::state::SystemVariables;
use crate::format::{
    Answer, AnswerKind, DocumentAction, Fault, OperatorArgument, Question, Reply, Request,
    ScriptPath, SelectionShape,
};
use crate::imaging::raster::WHITE;
use crate::imaging::raster::operators::{
    self, Arguments, Operator, Parameter, ParameterKind, real, switch, text, whole,
};
use crate::vm::{Context, Flow};

/// A command that is not an image operator.
pub struct Builtin {
    pub name: &'static str,
    parameters: &'static [Parameter],
    pub summary: &'static str,
    pub example: &'static str,
    run: fn(&mut Context, &Arguments) -> Result<Flow, Fault>,
}

/// A command of either kind.
#[derive(Clone, Copy)]
pub enum Command {
    Operator(&'static Operator),
    Builtin(&'static Builtin),
}

const fn pixels(name: &'static str) -> Parameter {
    whole(name, -FURTHEST_PX, FURTHEST_PX)
}

const FURTHEST_PX: i32 = 1_000_000;
const EDGES: &[Parameter] = &[pixels("Left"), pixels("Top"), pixels("Right"), pixels("Bottom")];

pub const BUILTINS: &[Builtin] = &[
    Builtin {
        name: "entire",
        parameters: &[],
        summary: "Select the whole image, as it is at the start.",
        example: "entire",
        run: |context, _| perform(context, DocumentAction::SelectAll { weight: WHITE }),
    },
    Builtin {
        name: "rect",
        parameters: EDGES,
        summary: "Select a rectangle, with its edges. Pixels count from 0 at the top left.",
        example: "rect 10 10 49 39:negative",
        run: |context, given| {
            select(
                context,
                SelectionShape::Rect { edges_px: [0, 1, 2, 3].map(|nth| given.number(nth) as i32) },
            )
        },
    },
    Builtin {
        name: "ellipse",
        parameters: &[
            pixels("XCenter"),
            pixels("YCenter"),
            whole("XRadius", 0, FURTHEST_PX),
            whole("YRadius", 0, FURTHEST_PX),
        ],
        summary: "Select an ellipse, with a soft edge.",
        example: "ellipse 64 48 30 20:negative",
        run: |context, given| {
            let [x, y, across, down] = [0, 1, 2, 3].map(|nth| given.number(nth));
            select(context, SelectionShape::Ellipse { centre_px: [x, y], radii_px: [across, down] })
        },
    },
    Builtin {
        name: "rellipse",
        parameters: EDGES,
        summary: "Select the ellipse that fills a rectangle.",
        example: "rellipse 10 10 49 39:negative",
        run: |context, given| {
            let sides = [[0, 2], [1, 3]].map(|edges| edges.map(|nth| given.number(nth)));
            let (centre_px, radii_px) = (
                sides.map(|[a, b]| (a + b) / 2.0),
                sides.map(|[a, b]| ((b - a).abs() + 1.0) / 2.0),
            );
            select(context, SelectionShape::Ellipse { centre_px, radii_px })
        },
    },
    Builtin {
        name: "wand",
        parameters: &[pixels("X"), pixels("Y"), whole("Tolerance", 1, 100)],
        summary: "Select the connected pixels whose colour is within that percentage of this one's.",
        example: "wand 5 5 15:negative",
        run: |context, given| {
            select(
                context,
                SelectionShape::Wand {
                    at_px: [0, 1].map(|nth| given.number(nth) as i32),
                    tolerance: given.number(2),
                },
            )
        },
    },
    Builtin {
        name: "text",
        parameters: &[
            text("Font"),
            pixels("X"),
            pixels("Y"),
            real("Scale", 0.1, 2.0),
            text("content"),
        ],
        summary: "Select the shapes of letters, m_fontpoints times Scale pixels high, on the baseline Y.",
        example: "text Courier 8 60 0.7 Hello:negative",
        run: |context, given| {
            let size_px = SystemVariables::whole(context.workspace, "m_fontpoints", 10..=200)?
                as f64
                * given.number(3);
            let at_px = [1, 2].map(|nth| given.number(nth) as i32);
            select(
                context,
                SelectionShape::Text {
                    font: given.text(0).into(),
                    at_px,
                    size_px,
                    text: given.text(4).into(),
                },
            )
        },
    },
    Builtin {
        name: "mix",
        parameters: &[whole("Amount", 0, 100)],
        summary: "Keep that percentage of the last change to the image.",
        example: "negative:mix 80",
        run: |context, given| perform(context, DocumentAction::Mix { share: given.share(0) }),
    },
    Builtin {
        name: "pause",
        parameters: &[whole("Seconds", 1, 10)],
        summary: "Show the image as it is so far, and wait.",
        example: "pause 1",
        run: |context, given| {
            let duration = Duration::from_secs(given.count(0) as u64);
            document::show_then(context, move |_| Ok(Flow::Sleep(duration, None)))
        },
    },
    Builtin {
        name: "vload",
        parameters: &[text("filePathAndName"), switch("LoadAsOrigin"), switch("ReLoad")],
        summary: "Make a file, relative to the script, the action or the origin image. Unless ReLoad, one that is loaded keeps its changes.",
        example: "vload sample.png 1 0",
        run: |context, given| {
            let script = context.first_program().source.name.clone();
            let base =
                Path::new(&*script).parent().unwrap_or(Path::new("")).to_string_lossy().into();
            let path = ScriptPath { base, written: given.text(0).into() };
            perform(
                context,
                DocumentAction::Load { path, as_origin: given.is_on(1), again: given.is_on(2) },
            )
        },
    },
];

fn select(context: &mut Context, shape: SelectionShape) -> Result<Flow, Fault> {
    document::perform_then(context, DocumentAction::Select { shape }, |context| {
        if document::cache(context).info.as_ref().is_some_and(|info| info.selects_nothing) {
            context.warn(Fault::bad_value("this selects no pixel of the image"));
        }
        Ok(Flow::Next)
    })
}

pub fn all() -> impl Iterator<Item = Command> {
    BUILTINS.iter().map(Command::Builtin).chain(operators::all().map(Command::Operator))
}

/// The commands called `name`. There are two forms of `monochrome`.
pub fn named(name: &str) -> impl Iterator<Item = Command> {
    all().filter(move |command| command.name().eq_ignore_ascii_case(name))
}

/// A parameter as help shows it, with its range.
pub fn usage_hint(parameter: &Parameter) -> String {
    match parameter.kind {
        ParameterKind::Whole(_, most)
            if most == f64::from(FURTHEST_PX) && parameter.name != "iso" =>
        {
            format!("[{}=integer]", parameter.name)
        }
        ParameterKind::Whole(least, most) | ParameterKind::Real(least, most) => {
            format!("[{}={least}...{most}]", parameter.name)
        }
        ParameterKind::Text => format!("[{}=text]", parameter.name),
    }
}

impl Command {
    pub fn name(self) -> &'static str {
        match self {
            Self::Operator(operator) => operator.name,
            Self::Builtin(builtin) => builtin.name,
        }
    }

    pub fn parameters(self) -> &'static [Parameter] {
        match self {
            Self::Operator(operator) => operator.parameters,
            Self::Builtin(builtin) => builtin.parameters,
        }
    }

    pub fn usage(self) -> String {
        [self.name().to_owned()]
            .into_iter()
            .chain(self.parameters().iter().map(usage_hint))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Rounds `x` if parameter `nth` is whole, and checks its range.
    pub fn check_argument(self, nth: usize, x: f64) -> Result<f64, String> {
        let Parameter { name, kind } = self.parameters()[nth];
        let (taken, least, most) = match kind {
            ParameterKind::Whole(least, most) => ((x + 0.5).floor(), least, most),
            ParameterKind::Real(least, most) => (x, least, most),
            ParameterKind::Text => return Ok(x),
        };
        match (least..=most).contains(&taken) {
            true => Ok(taken),
            false => {
                Err(format!("{name} of {} must be from {least} to {most}, not {x}", self.name()))
            }
        }
    }

    pub fn run(
        self,
        context: &mut Context,
        arguments: Vec<OperatorArgument>,
    ) -> Result<Flow, Fault> {
        let operator = match self {
            Self::Builtin(builtin) => return (builtin.run)(context, &Arguments(&arguments)),
            Self::Operator(operator) => operator,
        };
        let saves = operator.name == "creduce" && Arguments(&arguments).is_on(3);
        let action = DocumentAction::Operate {
            name: operator.name.into(),
            arguments,
            seed: context.world.random(u32::MAX),
        };
        document::perform_then(context, action, move |_| {
            Ok(if saves { save_as_gif() } else { Flow::Next })
        })
    }
}

fn save_as_gif() -> Flow {
    let default = Some(Answer::Text("reduced.gif".into()));
    Flow::request(Request::Ask(Question {
        text: "Save it as:".into(),
        form: AnswerKind::Text,
        default,
    }))
    .then(|context, reply| {
        let Reply::Answer(Answer::Text(written)) = reply else {
            return Err(reply.unexpected());
        };
        perform(
            context,
            DocumentAction::Write {
                path: ScriptPath { base: String::new(), written },
                overwrites: false,
            },
        )
    })
}
