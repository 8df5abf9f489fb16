//! Single pixels, and the mask. Levels go from 0 to 65535, and places are rounded.

use std::sync::Arc;

use super::Body::{One, Two};
use super::{Call, Completion, Function, Outcome, function, procedure, pure};
use crate::format::{DocumentAction, Fault, FaultKind, Layer};
use crate::imaging::raster::{WHITE, mix_colour};
use crate::lang::itoolbox::document::Lookup;

const LONGEST_LINE_PX: f64 = 1e6;

pub const FUNCTIONS: &[Function] = &[
    pure(
        "chup(level)",
        "A level from 0 to 255 as one from 0 to 65535.",
        One(|level| (level.clamp(0.0, 255.0) * 257.0).round()),
    ),
    function(
        "readch(x,y,channel[,origin])",
        "Red, green, blue or alpha for 0 to 3, of the origin image if told. Outside the image it is 0.",
        "red=readch(5,5,0)",
        |call| {
            let layer = if call.number_or(3, 0.0)? == 0.0 { Layer::Action } else { Layer::Origin };
            let channel = call.index(2, 4)?;
            read(call, layer, channel)
        },
    ),
    procedure(
        "writep(x,y,red,green,blue[,alpha])",
        "Set a pixel, whatever is selected. Gives 1, or 0 outside the image.",
        "writep(5,5,65535,0,0)",
        |call| {
            let levels = [
                level(call, 2)?,
                level(call, 3)?,
                level(call, 4)?,
                if call.count() > 5 { level(call, 5)? } else { 0 },
            ];
            let (at_px, given) = (place(call, 0)?, call.count() - 2);
            write(call, Layer::Action, at_px, &levels[..given])
        },
    ),
    function(
        "readm(x,y)",
        "How much a pixel is selected. Outside the image it is 0.",
        "weight=readm(5,5)",
        |call| read(call, Layer::Mask, 0),
    ),
    procedure(
        "writem(x,y,weight)",
        "Set how much a pixel is selected. Gives 1, or 0 outside the image.",
        "writem(5,5,30000)",
        |call| {
            let (at_px, weight) = (place(call, 0)?, level(call, 2)?);
            write(call, Layer::Mask, at_px, &[weight])
        },
    ),
    procedure("setm(weight)", "Select every pixel by that much.", "setm(0)", |call| {
        Ok(Completion::Do(DocumentAction::SelectAll { weight: level(call, 0)? }))
    }),
    function(
        "linem(x1,y1,x2,y2,weight)",
        "Select a line one pixel wide by that much, and give its length.",
        "setm(0):linem(0,0,90,60,65535)",
        line,
    ),
    procedure(
        "aam(radius,amount)",
        "Blur the selection over a radius of up to 100, by that percentage.",
        "rect 9 9 50 50:aam(3,100)",
        |call| {
            let (radius_px, amount) = (call.index(0, 101)? as u32, call.index(1, 101)?);
            Ok(Completion::Do(DocumentAction::SoftenSelection {
                radius_px,
                share: amount as f32 / 100.0,
            }))
        },
    ),
    pure(
        "cmix(a,b)",
        "Half of each of two levels, as light mixes: the root of the mean of their squares.",
        Two(|a, b| mix_colour(a as f32, b as f32, 0.5).round().into()),
    ),
    pure("amix(a,b)", "The mean of two alphas.", Two(|a, b| a.midpoint(b).round())),
];

#[inline]
fn place(call: &Call, first: usize) -> Result<[f64; 2], Fault> {
    Ok([call.number(first)?, call.number(first + 1)?])
}

#[inline]
fn level(call: &Call, nth: usize) -> Result<u16, Fault> {
    Ok((call.number(nth)?.clamp(0.0, WHITE.into()) + 0.5) as u16)
}

fn outside(call: &mut Call, layer: Layer) -> Outcome {
    match call.state().document.size_px(layer) {
        [0, 0] => Err(Fault::refused(format!(
            "there is no {} image",
            if layer == Layer::Origin { "origin" } else { "action" }
        ))),
        _ => Ok(Completion::Quick(0.0)),
    }
}

fn read(call: &mut Call, layer: Layer, channel: usize) -> Outcome {
    let at_px = place(call, 0)?;
    match call.state().document.look_up(layer, at_px) {
        Lookup::Found((patch, _), at) => Ok(Completion::Quick(
            patch.samples.0.as_raw().get(at + channel).copied().unwrap_or(0).into(),
        )),
        Lookup::Missing(read) => Ok(Completion::Retry(read)),
        Lookup::Outside => outside(call, layer),
    }
}

fn write(call: &mut Call, layer: Layer, at_px: [f64; 2], levels: &[u16]) -> Outcome {
    let document = &mut call.state().document;
    match document.look_up(layer, at_px) {
        Lookup::Found((patch, has_changed), at) => {
            Arc::make_mut(&mut patch.samples.0)
                .iter_mut()
                .skip(at)
                .zip(levels)
                .for_each(|(old, new)| *old = *new);
            *has_changed = true;
            document.note_change();
            Ok(Completion::Quick(1.0))
        }
        Lookup::Missing(read) => Ok(Completion::Retry(read)),
        Lookup::Outside => outside(call, layer),
    }
}

/// Selects a line. Drawing a part of it again, after a patch has been fetched, does no harm.
fn line(call: &mut Call) -> Outcome {
    let ([from, to], weight) = (
        [place(call, 0)?, place(call, 2)?].map(|end| end.map(|px| (px + 0.5).floor())),
        level(call, 4)?,
    );
    let [across, down] = [to[0] - from[0], to[1] - from[1]];
    let steps = across.abs().max(down.abs());
    if !(..=LONGEST_LINE_PX).contains(&steps) {
        return Err(Fault::new(FaultKind::OutOfRange, "a line is at most a million pixels long"));
    }
    for step in 0..=steps as u32 {
        let share = f64::from(step) / steps.max(1.0);
        if let retry @ Completion::Retry(_) =
            write(call, Layer::Mask, [from[0] + share * across, from[1] + share * down], &[weight])?
        {
            return Ok(retry);
        }
    }
    Ok(Completion::Number(libm::hypot(across, down)))
}
