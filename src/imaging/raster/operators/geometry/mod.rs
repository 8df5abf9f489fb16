//! Operators that move pixels. Most work on the rectangle that bounds the selection.

mod curved;
mod projective;
mod rearrange;
mod sphere;
#[cfg(test)]
mod tests;

use super::{Operator, real, switch, text, whole};

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "bend",
        parameters: &[switch("Mode"), whole("Amount", -100, 100)],
        summary: "Bows the selection into a parabola whose middle moves by Amount percent of half \
                  its size: Mode 0 up, 1 to the right. What is uncovered is transparent.",
        is_undocumented: true,
        example: "bend 0 50",
        run: curved::bend,
    },
    Operator {
        name: "caricature",
        parameters: &[whole("Amount", 0, 100)],
        summary: "Pinches the middle of the ellipse that fits the selection, and swells its rim: \
                  radius r (0 to 1) shows what was at r^(1 - Amount/200).",
        is_undocumented: true,
        example: "caricature 90",
        run: curved::caricature,
    },
    Operator {
        name: "crop",
        parameters: &[switch("ToEdgeAlpha"), whole("AlphaLevel", 0, 255), whole("Reflect", 0, 3)],
        summary: "Cuts the image to the selection's bounds; ToEdgeAlpha also trims margins that are \
                  transparent or have less alpha than AlphaLevel. Reflect adds mirror images: 0 none, \
                  1 to the right, 2 below, 3 both.",
        is_undocumented: true,
        example: "rect 20 10 83 57:crop 0 0 3",
        run: rearrange::crop,
    },
    Operator {
        name: "dome",
        parameters: &[whole("Amount", 0, 500)],
        summary: "Bulges the ellipse that fits the selection: radius r (0 to 1) shows what was at \
                  r(1 + kr^2)/(1 + k), with k = Amount/100, so the middle is enlarged 1 + k times.",
        is_undocumented: true,
        example: "dome 200",
        run: curved::dome,
    },
    Operator {
        name: "flip",
        parameters: &[switch("Horizontal"), switch("Vertical")],
        summary: "Within the selection's bounds, Horizontal swaps left and right, and Vertical top \
                  and bottom.",
        is_undocumented: true,
        example: "flip 1 1",
        run: rearrange::flip,
    },
    Operator {
        name: "jumble",
        parameters: &[switch("Horizontal"), text("Jumble")],
        summary: "Swaps pairs of rows (Horizontal 0) or columns (1) of the whole image, whatever is \
                  selected. The same key undoes it; the key randomize differs on each run.",
        is_undocumented: false,
        example: "jumble 0 secret",
        run: rearrange::jumble,
    },
    Operator {
        name: "kaleidoscope",
        parameters: &[
            real("Degrees", 0.0, 360.0),
            whole("Mirrors", 2, 100),
            switch("Rotational"),
            switch("Center"),
        ],
        summary: "Repeats Mirrors times the wedge that starts Degrees clockwise from the right: \
                  Rotational 0 folds each copy about its middle, 1 only turns it. Center 0 is about the \
                  selection's centre, 1 the image's.",
        is_undocumented: true,
        example: "kaleidoscope 200 6 0 0",
        run: curved::kaleidoscope,
    },
    Operator {
        name: "keystone",
        parameters: &[whole("Mode", 0, 3), whole("Amount", -100, 100)],
        summary: "Scales one edge of the selection by 1 - 0.9 Amount/100, in true perspective: Mode \
                  0 top, 1 bottom, 2 left, 3 right. What is uncovered is transparent.",
        is_undocumented: true,
        example: "keystone 0 55",
        run: projective::keystone,
    },
    Operator {
        name: "mirror",
        parameters: &[whole("Degrees", -360, 360), switch("Center")],
        summary: "Reflects the left side onto the right, in an upright line that is then turned \
                  Degrees clockwise. Center 0 puts it through the selection's centre, 1 the image's.",
        is_undocumented: true,
        example: "mirror 20 0",
        run: projective::mirror,
    },
    Operator {
        name: "perspective",
        parameters: &[
            whole("Xr", -90, 90),
            whole("Yr", -90, 90),
            whole("Zr", -90, 90),
            switch("Center"),
        ],
        summary: "Tips the top away by Xr degrees, then the right side by Yr, then turns Zr \
                  clockwise, as seen from the distance of the selection's diagonal. Center 0 is about \
                  the selection's centre, 1 the image's.",
        is_undocumented: true,
        example: "perspective 35 35 0 0",
        run: projective::perspective,
    },
    Operator {
        name: "radwave",
        parameters: &[
            whole("dst", 0, 100),
            whole("fr", 0, 100),
            whole("hw", 0, 100),
            whole("rad", 0, 100),
            whole("ph", 0, 100),
        ],
        summary: "Ripples out to R, rad percent of half the selection's diagonal: radius r (0 to 1) \
                  shows what was at r + dst/500 (1 - r) sin(2 pi (r fr/5 + ph/100)). The rings are \
                  2^(hw/50 - 1) times as high as wide.",
        is_undocumented: true,
        example: "radwave 40 25 50 100 0",
        run: curved::radwave,
    },
    Operator {
        name: "rgbshift",
        parameters: &[whole("Shift", 1, 200), whole("Channel", 0, 3), switch("Right")],
        summary: "Rotates whole rows, from the selection's top to its bottom, by Shift pixels left \
                  or Right. Channel: 0 red, 1 green, 2 blue, 3 all, where overflow to the right passes \
                  from red to green to blue to red, and to the left the other way.",
        is_undocumented: false,
        example: "rgbshift 10 0 1",
        run: rearrange::rgbshift,
    },
    Operator {
        name: "roll",
        parameters: &[whole("Xroll", -100, 100), whole("Yroll", -100, 100)],
        summary: "Moves what is within the selection's bounds right and down, by percentages of \
                  their size, and wraps it round.",
        is_undocumented: true,
        example: "roll 30 40",
        run: rearrange::roll,
    },
    Operator {
        name: "rot90",
        parameters: &[whole("Mode", 0, 2)],
        summary: "Turns the whole image, whatever is selected: Mode 0 a quarter clockwise, 1 a \
                  quarter anticlockwise, 2 a half.",
        is_undocumented: true,
        example: "rot90 0",
        run: rearrange::rot90,
    },
    Operator {
        name: "rotate",
        parameters: &[real("Degrees", -360.0, 360.0), switch("Center")],
        summary: "Turns clockwise, with bilinear sampling, about the selection's centre (Center 0) \
                  or the image's (1). The size stays, and what is uncovered is transparent.",
        is_undocumented: true,
        example: "rotate 30 0",
        run: projective::rotate,
    },
    Operator {
        name: "skew",
        parameters: &[whole("Xskew", -100, 100), whole("Yskew", -100, 100)],
        summary: "Shears about the selection's centre: its top moves right of its bottom by Xskew \
                  percent of its width, then its right side below its left by Yskew percent of its height.",
        is_undocumented: true,
        example: "skew 35 0",
        run: projective::skew,
    },
    Operator {
        name: "spherize",
        parameters: &[
            whole("width", 8, 10_000),
            whole("height", 8, 10_000),
            switch("maptofront"),
            whole("material", 0, 4),
            real("ambient", 0.0, 1.0),
            real("scale", 0.1, 1.5),
            switch("assign"),
            whole("xtranslate", -100, 100),
            whole("ytranslate", -100, 100),
            whole("rotation", -100, 100),
            whole("threads", 1, 256),
        ],
        summary: "Makes a new image of a ball, scale times its shorter side across and moved by \
                  percentages of half its size, lit from the top left. The selection's bounds cover the \
                  front (maptofront 1), or wrap all round and spin by 1.8 rotation degrees. material: 0 \
                  matte, 1 plastic, 2 metal, 3 glass, 4 glowing. ambient is the light in the shade. The \
                  background is black, or transparent with assign 1. It uses at most threads cores.",
        is_undocumented: true,
        example: "spherize 128 96 1 1 0.3 0.95 0 0 0 0 2",
        run: sphere::spherize,
    },
    Operator {
        name: "stretch",
        parameters: &[whole("Hamount", -100, 100), whole("Vamount", -100, 100)],
        summary: "Scales about the selection's centre by 1 + Hamount/100 across and 1 + Vamount/100 \
                  down, to no less than a pixel. The size stays, and what is uncovered is transparent.",
        is_undocumented: true,
        example: "stretch 70 -35",
        run: projective::stretch,
    },
    Operator {
        name: "swirl",
        parameters: &[whole("Amount", 1, 620)],
        summary: "Twists the ellipse that fits the selection: radius r (0 to 1) turns clockwise by \
                  Amount (1 - r)^2 degrees.",
        is_undocumented: true,
        example: "swirl 300",
        run: curved::swirl,
    },
    Operator {
        name: "tunnel",
        parameters: &[
            switch("Top"),
            switch("Left"),
            switch("Right"),
            switch("Bottom"),
            whole("Percent", 1, 100),
            whole("Indents", 1, 100),
            switch("Alpha"),
        ],
        summary: "Insets the selection in itself Indents times, each 100 - 2 Percent percent of the \
                  last (upside down if that is negative). The side switches push the insets against \
                  those sides, and opposite ones cancel. With Alpha 1, what is behind shows through \
                  their transparent parts.",
        is_undocumented: false,
        example: "tunnel 0 0 0 0 14 4 0",
        run: projective::tunnel,
    },
];
