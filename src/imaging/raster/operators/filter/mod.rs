//! Operators on neighbourhoods.

mod linear;
mod selective;
#[cfg(test)]
mod tests;

use super::{Operator, Parameter, real, switch, whole};

/// One weight of `convolve`. It is real, because with no divisor only fractions can blur.
const CELL: Parameter = real("Cell", -1000.0, 1000.0);

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "chromanoise",
        parameters: &[
            whole("Degree", 0, 100),
            whole("Radius", 1, 20),
            whole("Threshold", 0, 100),
            switch("Hue"),
            switch("Sat"),
        ],
        summary: "Moves hue (with Hue 1) and saturation (with Sat 1) Degree percent of the way \
            to their means within Radius pixels, keeping value. Neighbours further off \
            than Threshold percent of the colour wheel's diameter are left out.",
        is_undocumented: false,
        example: "chromanoise 100 12 100 1 1",
        run: selective::chromanoise,
    },
    Operator {
        name: "convolve",
        parameters: &[
            CELL,
            CELL,
            CELL,
            CELL,
            CELL,
            CELL,
            CELL,
            CELL,
            CELL,
            switch("Mono"),
            whole("mix", 0, 100),
        ],
        summary: "Red, green and blue become the sum of the 3x3 pixels around times the cells, \
            row by row, undivided and clipped; what is off the image adds nothing. Mono 1 \
            sums the luma instead, and mix percent of the result is mixed in.",
        is_undocumented: false,
        example: "convolve -1 -1 -1 -1 9 -1 -1 -1 -1 0 100",
        run: linear::convolve,
    },
    Operator {
        name: "edgedetection",
        parameters: &[whole("Amount", -100, 100)],
        summary: "Each channel becomes the size of its Sobel gradient times Amount/100: light \
            edges on black, or for a negative Amount dark edges on white.",
        is_undocumented: true,
        example: "edgedetection 60",
        run: linear::edgedetection,
    },
    Operator {
        name: "emboss",
        parameters: &[whole("Amount", -100, 100), switch("Absolute"), whole("Direction", 0, 7)],
        summary: "Adds Amount/50 times the luma of the neighbour away from the light less that \
            of the one towards it: to the picture, or with Absolute 1 to mid grey. \
            Direction of the light: 0 top, 1 top right, and so on clockwise to 7 top left.",
        is_undocumented: true,
        example: "emboss 80 1 7",
        run: linear::emboss,
    },
    Operator {
        name: "gaussian",
        parameters: &[whole("Radius", 1, 20), whole("Intensity", 0, 100)],
        summary: "Blurs each channel, alpha too, by a Gaussian of sigma Radius/2 cut off at \
            three sigma, with the image's edges repeated, and mixes Intensity percent of \
            that in.",
        is_undocumented: true,
        example: "gaussian 5 100",
        run: linear::gaussian,
    },
    Operator {
        name: "maximum",
        parameters: &[whole("Mode", 0, 5)],
        summary: "Red, green and blue each take the highest level among a pixel and, by Mode: 0 \
            its eight neighbours, 1 the four beside it, 2 left and right, 3 above and \
            below, 5 the origin image's pixel at that place. Mode 4 takes the colour of \
            highest luma in the 3x3.",
        is_undocumented: true,
        example: "maximum 0",
        run: selective::maximum,
    },
    Operator {
        name: "median",
        parameters: &[
            whole("Size", 0, 4),
            whole("Mode", 0, 8),
            whole("take", 0, 3),
            switch("R"),
            switch("G"),
            switch("B"),
            switch("A"),
        ],
        summary: "Ranks a square of side 3 + 2 * Size, cut off at the edges. Mode: 0 each \
            channel alone; or whole pixels by 1 luma, 2 red, 3 green, 4 blue, 5 hue, 6 \
            saturation, 7 value, 8 alpha. take: 0 median, 1 lowest, 2 highest, 3 mean (of \
            whole pixels, the nearest to it). R, G, B and A choose the channels replaced.",
        is_undocumented: false,
        example: "median 2 0 0 1 1 1 0",
        run: selective::median,
    },
    Operator {
        name: "minimum",
        parameters: &[whole("Mode", 0, 5)],
        summary: "Red, green and blue each take the lowest level among a pixel and, by Mode: 0 \
            its eight neighbours, 1 the four beside it, 2 left and right, 3 above and \
            below, 5 the origin image's pixel at that place. Mode 4 takes the colour of \
            lowest luma in the 3x3.",
        is_undocumented: true,
        example: "minimum 0",
        run: selective::minimum,
    },
    Operator {
        name: "notchf",
        parameters: &[
            whole("Bandwidth", 0, 100),
            whole("Frequency", 0, 100),
            whole("Depth", 0, 100),
            whole("Skirts", 0, 100),
        ],
        summary: "Stops a band of frequencies along the rows, keeping their means: the gain at f \
            is 1 - Depth/100/(1 + d^(2 + 0.3 * Skirts)), where d = abs(f - \
            Frequency)/(Bandwidth/2) and 100 is one cycle in two pixels.",
        is_undocumented: false,
        example: "notchf 20 14 100 50",
        run: linear::notchf,
    },
    Operator {
        name: "pixelize",
        parameters: &[whole("Size", 2, 200), whole("Offset", 0, 200)],
        summary: "Fills squares of Size pixels with the mean of what is selected in each. The \
            grid is moved Offset pixels right and down.",
        is_undocumented: true,
        example: "pixelize 8 0",
        run: linear::pixelize,
    },
    Operator {
        name: "sharpen",
        parameters: &[whole("Radius", 1, 10), whole("Threshold", 0, 100), whole("Amount", 0, 100)],
        summary: "Unsharp mask: adds Amount/25 times the difference between each level and its \
            Gaussian blur of sigma Radius/2, where that difference exceeds Threshold of \
            255.",
        is_undocumented: true,
        example: "sharpen 3 2 70",
        run: linear::sharpen,
    },
];
