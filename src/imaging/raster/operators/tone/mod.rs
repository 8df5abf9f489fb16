//! Operators on lightness and contrast.

mod curves;
mod measured;
#[cfg(test)]
mod tests;

use super::{Operator, real, switch, whole};

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "burn",
        parameters: &[whole("Amount", 0, 100)],
        summary: "Darkens, keeping black and white: each level v, from 0 to 1, becomes v^(1 + \
            Amount/50).",
        is_undocumented: true,
        example: "burn 70",
        run: curves::burn,
    },
    Operator {
        name: "ceiling",
        parameters: &[switch("Sample"), whole("Mode", 0, 2)],
        summary: "Stretches the levels from black up to a measured one over the full range. \
            Sample 1 measures the selection, 0 uses the last `sample`. Mode: 0 its lowest \
            level, 1 its mean, 2 its highest.",
        is_undocumented: false,
        example: "ceiling 1 1",
        run: measured::ceiling,
    },
    Operator {
        name: "contbrit",
        parameters: &[
            whole("Contrast", -100, 100),
            whole("Brightness", -100, 100),
            whole("Center", -100, 100),
        ],
        summary: "Each level v, from 0 to 1, becomes (v - c) * 4^(Contrast/100) + c + \
            Brightness/100, where c = 0.5 + Center/200.",
        is_undocumented: true,
        example: "contbrit 60 10 0",
        run: curves::contbrit,
    },
    Operator {
        name: "darken",
        parameters: &[whole("Amount", 0, 200), whole("Limit", 0, 255)],
        summary: "Multiplies by 1 - Amount/200 the pixels whose luma, from 0 to 255, is below \
            Limit.",
        is_undocumented: false,
        example: "darken 160 120",
        run: curves::darken,
    },
    Operator {
        name: "darknessgain",
        parameters: &[whole("Gain", 0, 100), whole("Hump", 0, 100), whole("Range", 0, 100)],
        summary: "Lifts shadows: each level v becomes v * (1 + b * Gain/100), where b rises \
            smoothly from 0 at black to 1 at Hump percent of Range, and falls back to 0 at \
            Range percent of white.",
        is_undocumented: true,
        example: "darknessgain 100 25 100",
        run: curves::darknessgain,
    },
    Operator {
        name: "dodge",
        parameters: &[whole("Amount", 0, 100)],
        summary: "Lightens, keeping black and white: each level v, from 0 to 1, becomes 1 - (1 - \
            v)^(1 + Amount/50).",
        is_undocumented: true,
        example: "dodge 70",
        run: curves::dodge,
    },
    Operator {
        name: "exposure",
        parameters: &[whole("Amount", -100, 100), switch("Mode")],
        summary: "Multiplies the levels by 2^(Amount/50). Mode: 0 each channel clips on its own, \
            1 a pixel's gain stops when its largest channel is full, which keeps its hue.",
        is_undocumented: false,
        example: "exposure 60 1",
        run: curves::exposure,
    },
    Operator {
        name: "floor",
        parameters: &[switch("Sample"), whole("Mode", 0, 2)],
        summary: "Stretches the levels from a measured one up to white over the full range. \
            Sample 1 measures the selection, 0 uses the last `sample`. Mode: 0 its lowest \
            level, 1 its mean, 2 its highest.",
        is_undocumented: false,
        example: "floor 1 1",
        run: measured::floor,
    },
    Operator {
        name: "forcedynamic",
        parameters: &[switch("Sample"), switch("Exclude")],
        summary: "Stretches the darkest to the lightest measured level over the full range, \
            alike in all channels. Sample 1 measures the selection, 0 uses the last \
            `sample`. Exclude 1 leaves soft edges out of the measurement.",
        is_undocumented: false,
        example: "contbrit -100 0 0:rect 0 0 63 95:forcedynamic 1 0",
        run: measured::forcedynamic,
    },
    Operator {
        name: "gain",
        parameters: &[whole("Black", 0, 200), whole("Gain", 0, 200), whole("White", 0, 200)],
        summary: "Stretches the levels from Black/200 to White/200 of white over the full range, \
            then multiplies by Gain/100. 0 100 200 changes nothing.",
        is_undocumented: false,
        example: "gain 40 110 160",
        run: curves::gain,
    },
    Operator {
        name: "gamma",
        parameters: &[real("Gamma", 0.25, 4.0)],
        summary: "Each level v, from 0 to 1, becomes v^(1/Gamma), so above 1 brightens.",
        is_undocumented: false,
        example: "gamma 2.2",
        run: curves::gamma,
    },
    Operator {
        name: "histeq",
        parameters: &[],
        summary: "Equalises the histogram: each level becomes the share of selected pixels whose \
            luma is no higher, not counting those of the darkest luma.",
        is_undocumented: true,
        example: "histeq",
        run: measured::histeq,
    },
    Operator {
        name: "levels",
        parameters: &[
            whole("blk", 0, 100),
            whole("shad", -100, 100),
            whole("mid", -100, 100),
            whole("high", -100, 100),
            whole("whit", 0, 100),
        ],
        summary: "Stretches blk to whit percent of white over the full range, then moves its \
            quarter, half and three-quarter points by shad/400, mid/400 and high/400 of \
            white, with straight lines between.",
        is_undocumented: true,
        example: "levels 10 -50 40 60 90",
        run: curves::levels,
    },
    Operator {
        name: "loccontrast",
        parameters: &[whole("Amount", 0, 100), whole("Density", 0, 9)],
        summary: "Adds Amount/50 times the difference between a pixel's luma and the blurred \
            luma around it. The blur reaches (10 - Density)/64 of the image's longer side.",
        is_undocumented: true,
        example: "loccontrast 80 2",
        run: curves::loccontrast,
    },
    Operator {
        name: "sample",
        parameters: &[switch("Accumulate"), switch("Subtract")],
        summary: "Changes no pixel, but keeps the selection's colours for ceiling, floor, \
            forcedynamic and whitebalance. Accumulate 1 adds them to the last sample; \
            otherwise Subtract 1 takes them out of it, matched at 8 bits a channel.",
        is_undocumented: false,
        example: "rect 56 40 64 48:sample 0 0:rect 0 0 127 95:ceiling 0 1",
        run: measured::sample,
    },
    Operator {
        name: "vignette",
        parameters: &[
            whole("Contrast", -100, 100),
            whole("Brit", -100, 100),
            whole("Rad", 0, 100),
            whole("Cmult", 0, 9),
        ],
        summary: "Each level v, from 0 to 1, becomes ((v - 0.5) * 2^(w * Contrast * (1 + \
            Cmult)/200) + 0.5) * (1 + w * Brit/100), where w rises smoothly from 0 at Rad \
            percent of the way out from the selection's middle to 1 at its corners.",
        is_undocumented: true,
        example: "vignette 20 -100 25 1",
        run: curves::vignette,
    },
    Operator {
        name: "windowlevel",
        parameters: &[whole("Window", 0, 255), whole("Level", 0, 255), switch("Clip")],
        summary: "Stretches Level - Window/2 to Level + Window/2, of 255, over the full range. \
            Levels below go black; those above go white, or black with Clip 1.",
        is_undocumented: true,
        example: "windowlevel 100 128 0",
        run: curves::windowlevel,
    },
];
