//! Operators on colour and alpha.

mod dither;
mod palette;
mod per_pixel;
#[cfg(test)]
mod tests;

use super::{Operator, switch, whole};

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "alphamod",
        parameters: &[whole("Amount", 0, 255), whole("Mode", 0, 9)],
        summary: "Sets alpha, with A = Amount/255 and all from 0 to 1. Mode: 0 A, 1 alpha + A, 2 \
            alpha - A, 3 alpha * A, 4 at most A, 5 at least A, 6 luma * A, 7 (1 - luma) * \
            A, 8 (1 - alpha) * A, 9 opaque where luma reaches A and transparent elsewhere.",
        is_undocumented: true,
        example: "alphamod 255 6",
        run: per_pixel::alphamod,
    },
    Operator {
        name: "channelmove",
        parameters: &[whole("Select", 0, 4)],
        summary: "Red, green and blue take the old channels in the order of Select: 0 RBG, 1 \
            GRB, 2 GBR, 3 BRG, 4 BGR.",
        is_undocumented: true,
        example: "channelmove 2",
        run: per_pixel::channelmove,
    },
    Operator {
        name: "colorize",
        parameters: &[
            whole("Red", 0, 255),
            whole("Green", 0, 255),
            whole("Blue", 0, 255),
            whole("Mixture", 0, 100),
            switch("ApplySat"),
        ],
        summary: "Gives each pixel the colour's hue, and with ApplySat 1 its saturation too, \
            keeping the pixel's luma; Mixture percent of that is mixed in. A grey drains \
            the colour.",
        is_undocumented: true,
        example: "colorize 40 120 255 100 1",
        run: per_pixel::colorize,
    },
    Operator {
        name: "creduce",
        parameters: &[
            whole("Depth", 3, 7),
            switch("Dither"),
            whole("Dithtype", 0, 2),
            switch("Save"),
            switch("Fixed"),
            switch("Force"),
        ],
        summary: "Reduces to at most 256 colours, chosen from the selection at Depth bits a \
            channel, or with Fixed 1 a stock 6x7x6 palette. Force 1 reserves black, grey \
            and white. With Dither 1, Dithtype: 0 ordered, 1 Floyd-Steinberg, 2 \
            Jarvis-Judice-Ninke. Save 1 asks for a file and writes the result to it.",
        is_undocumented: false,
        example: "creduce 3 1 0 0 1 0",
        run: palette::creduce,
    },
    Operator {
        name: "halftone",
        parameters: &[
            switch("dither"),
            switch("cropedge"),
            whole("threshold", 1, 254),
            whole("gamma", 0, 100),
            whole("DMethod", 0, 7),
        ],
        summary: "Black and white: luma^(100/gamma) is cut at threshold of 255. With dither 1, \
            DMethod: 0 Floyd-Steinberg, 1 Jarvis-Judice-Ninke, 2 Bayer 4x4, 3 Bayer 8x8, 4 \
            dots, 5 horizontal, 6 vertical and 7 diagonal lines. cropedge 1 blackens the \
            image's border after Floyd-Steinberg.",
        is_undocumented: false,
        example: "halftone 1 0 128 100 4",
        run: dither::halftone,
    },
    Operator {
        name: "hue",
        parameters: &[whole("Hue", -100, 100)],
        summary: "Turns the hue by 1.8 * Hue degrees, from red towards green, keeping saturation \
            and value.",
        is_undocumented: true,
        example: "hue 60",
        run: per_pixel::hue,
    },
    Operator {
        name: "layerclear",
        parameters: &[switch("Copper"), switch("Drill"), switch("Mask"), switch("Legend")],
        summary: "Clears the chosen layers. Copper, Drill and Mask are red, green and blue, \
            which become full; Legend is alpha, which becomes transparent.",
        is_undocumented: true,
        example: "rect 40 30 80 60:layerclear 1 0 1 0",
        run: per_pixel::layerclear,
    },
    Operator {
        name: "monochrome",
        parameters: &[whole("Preset", 0, 7)],
        summary: "Grey by Preset: 0 BT.601 luma, 1 BT.709 luma, 2 the mean of the channels, 3 \
            red, 4 green, 5 blue, 6 the mean of red and green, 7 the mean of green and \
            blue.",
        is_undocumented: true,
        example: "monochrome 0",
        run: per_pixel::monochrome_preset,
    },
    Operator {
        name: "monochrome",
        parameters: &[whole("Red", 0, 255), whole("Green", 0, 255), whole("Blue", 0, 255)],
        summary: "Grey as the mean of the channels weighted by Red, Green and Blue. Only their \
            ratios count, and three zeros are equal weights.",
        is_undocumented: false,
        example: "monochrome 20 40 200",
        run: per_pixel::monochrome,
    },
    Operator {
        name: "negative",
        parameters: &[],
        summary: "Each level v of red, green and blue, from 0 to 1, becomes 1 - v.",
        is_undocumented: true,
        example: "negative",
        run: per_pixel::negative,
    },
    Operator {
        name: "saturation",
        parameters: &[whole("Saturation", -100, 100)],
        summary: "Each level v becomes luma + (v - luma) * (1 + Saturation/100), so -100 gives \
            grey.",
        is_undocumented: true,
        example: "saturation 100",
        run: per_pixel::saturation,
    },
    Operator {
        name: "whitebalance",
        parameters: &[],
        summary: "Multiplies each channel so that the mean colour of the last `sample` would \
            become the grey of the same luma.",
        is_undocumented: false,
        example: "rect 56 40 64 48:sample 0 0:rect 0 0 127 95:whitebalance",
        run: per_pixel::whitebalance,
    },
    Operator {
        name: "yrbconvert",
        parameters: &[switch("Direction")],
        summary: "Direction 0 puts the luma Y in red, 0.5 + (R - Y)/1.402 in green and 0.5 + (B \
            - Y)/1.772 in blue, all from 0 to 1; 1 converts back.",
        is_undocumented: true,
        example: "yrbconvert 0",
        run: per_pixel::yrbconvert,
    },
];
