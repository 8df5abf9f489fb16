//! Operators that paint something new into the selection.

mod labels;
mod overlay;
mod patterns;
#[cfg(test)]
mod tests;

use super::{Operator, switch, text, whole};

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "colorfill",
        parameters: &[whole("Red", 0, 255), whole("Green", 0, 255), whole("Blue", 0, 255)],
        summary: "Fills the selection with one opaque colour.",
        is_undocumented: false,
        example: "ellipse 64 48 40 28:colorfill 255 128 0",
        run: patterns::colorfill,
    },
    Operator {
        name: "fractals",
        parameters: &[
            whole("Mode", 0, 3),
            whole("P1", -100, 100),
            whole("P2", -100, 100),
            whole("Z", 1, 100),
            whole("Px", -100, 100),
            whole("Py", -100, 100),
            whole("Po", 0, 255),
            switch("Sm"),
        ],
        summary: "Colours by the steps (up to 256) that z^2 + c takes to escape. Mode: 0 Mandelbrot, \
                  1 Julia, 2 burning ship, 3 tricorn. (P1 + i P2)/100 is c for Julia, and otherwise the \
                  first z. The view is 3/1.1^(Z - 1) across its shorter side, about (Px + i Py)/50. Po \
                  turns the palette, and Sm smooths its bands.",
        is_undocumented: true,
        example: "fractals 0 0 0 3 -30 0 0 1",
        run: patterns::fractals,
    },
    Operator {
        name: "frame",
        parameters: &[
            whole("Outer", 0, 50),
            whole("2nd", 0, 50),
            whole("3rd", 0, 50),
            whole("Inner", 0, 50),
        ],
        summary: "Paints four borders inwards from the image's edge, in black, gold, white and grey. \
                  Each is that percentage of the shorter side wide, and 0 leaves it out.",
        is_undocumented: false,
        example: "frame 3 5 6 2",
        run: patterns::frame,
    },
    Operator {
        name: "legendlabel",
        parameters: &[
            switch("Vertical"),
            whole("Spacing", 1, 65_535),
            whole("Mode", 0, 5),
            whole("Justify", 0, 2),
            whole("Points", 5, 100),
            whole("Start", 1, 1000),
            whole("Count", 1, 1000),
            whole("Red", 0, 255),
            whole("Green", 0, 255),
            whole("Blue", 0, 255),
            whole("Stutter", 1, 100),
            text("Font"),
            text("Prefix"),
            text("Postfix"),
        ],
        summary: "Writes Count labels, Points pixels high and Spacing apart, from the selection's top \
                  left, across or down (Vertical). They count from Start, each Stutter times. Mode: 0 \
                  decimal, 1 hexadecimal, 2 A to Z then AA, 3 1 to 9 then letters, 4 AA, AB and so on, 5 \
                  Roman. Justify: 0 left, 1 centre, 2 right, within Spacing or, going down, the \
                  selection. A Prefix or Postfix of - is none.",
        is_undocumented: false,
        example: "legendlabel 1 22 5 1 20 1 4 255 255 255 1 Courier Pin- -",
        run: labels::legendlabel,
    },
    Operator {
        name: "merge",
        parameters: &[whole("Xoff", -100, 100), whole("Yoff", -100, 100), switch("Tile")],
        summary: "Lays the origin image, through its alpha, at the selection's top left, moved right \
                  and down by percentages of the selection's size. Tile repeats it in all directions.",
        is_undocumented: true,
        example: "vload sample.png 1 0:merge 40 35 0",
        run: overlay::merge,
    },
    Operator {
        name: "perlin",
        parameters: &[
            whole("Density", 0, 100),
            whole("Seed", 1, 9999),
            whole("Offset", 0, 255),
            whole("Turb", 0, 7),
            whole("Gain", 0, 100),
            whole("Contrast", 0, 200),
            whole("Floor", 0, 100),
            switch("Smooth"),
        ],
        summary: "Fills with the grey max(Floor/100, Offset/255 + n Contrast/100), where n is Perlin \
                  noise with 1 + Density/2 cells along the selection's longer side. Turb adds octaves, \
                  each Gain percent as strong as the last. Smooth 0 joins cells linearly, 1 without creases.",
        is_undocumented: true,
        example: "perlin 10 7 128 3 50 150 0 1",
        run: patterns::perlin,
    },
    Operator {
        name: "place",
        parameters: &[
            whole("mode", 0, 9),
            switch("under"),
            switch("aspectcorrect"),
            whole("alphalevel", 0, 255),
        ],
        summary: "Lays the origin image on this one, through its alpha. mode: 0 centred on the \
                  selection, 1 fitted to the selection's bounds, 2 fitted to the image, or at the image's \
                  3 centre, 4 top left, 5 top right, 6 bottom left, 7 bottom right, 8 top, 9 bottom. \
                  aspectcorrect keeps its proportions when it is fitted. under puts it behind, and only \
                  where alpha is below alphalevel.",
        is_undocumented: true,
        example: "vload sample.png 1 0:rect 56 40 119 87:place 1 0 1 255",
        run: overlay::place,
    },
    Operator {
        name: "random",
        parameters: &[
            switch("Monochrome"),
            switch("Shapemask"),
            switch("Additive"),
            whole("Amount", 0, 100),
            text("Key"),
        ],
        summary: "Moves each level Amount percent of the way to a random one, or with Additive adds \
                  up to Amount percent of the range either way. Monochrome draws once for all three \
                  colours, and Shapemask changes alpha too. The same Key gives the same noise; randomize \
                  differs on each run.",
        is_undocumented: true,
        example: "random 0 0 1 40 grain",
        run: patterns::random,
    },
];
