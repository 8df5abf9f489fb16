//! Operators that mend damage.

mod holes;
mod specks;
#[cfg(test)]
mod tests;

use super::{Operator, switch, whole};

pub const OPERATORS: &[Operator] = &[
    Operator {
        name: "hremove",
        parameters: &[switch("red"), switch("green"), switch("blue")],
        summary: "Rebuilds the chosen channels of each selected run of a row as a straight ramp \
            between the pixels to its left and right. It needs a selection.",
        is_undocumented: true,
        example: "rect 40 30 80 60:hremove 1 1 1",
        run: holes::hremove,
    },
    Operator {
        name: "infill",
        parameters: &[switch("infill")],
        summary: "Rebuilds the selection, which it needs, from its whole border. infill: 0 \
            smoothly, each pixel nearing the mean of its four neighbours; 1 each pixel \
            copies the nearest that is not selected.",
        is_undocumented: true,
        example: "rect 40 30 80 60:infill 0",
        run: holes::infill,
    },
    Operator {
        name: "monofix",
        parameters: &[],
        summary: "For grey pictures held as RGB: the two channels that agree best stay, and the \
            third becomes their mean.",
        is_undocumented: false,
        example: "monofix",
        run: specks::monofix,
    },
    Operator {
        name: "rip",
        parameters: &[whole("Intensity", 0, 100), whole("Mode", 0, 3)],
        summary: "Rebuilds from its sound neighbours each pixel that is lighter or darker than \
            all eight, and more than 100 - Intensity percent of white from their mean. \
            Mode: 0 light and dark specks by luma, 1 light only, 2 dark only, 3 each \
            channel alone.",
        is_undocumented: true,
        example: "sharpen 1 0 100:sharpen 1 0 100:rect 0 0 63 95:rip 100 3",
        run: specks::rip,
    },
    Operator {
        name: "ris",
        parameters: &[whole("Intensity", 0, 100), whole("Threshold", 0, 100)],
        summary: "Where one channel is above or below both the rows beside it by more than \
            Threshold percent of white, while the other two are within that of those rows' \
            mean, it moves Intensity percent of the way to that mean.",
        is_undocumented: false,
        example: "rect 0 48 127 48:layerclear 0 1 0 0:rect 0 0 63 95:ris 100 15",
        run: specks::ris,
    },
    Operator {
        name: "vremove",
        parameters: &[switch("red"), switch("green"), switch("blue")],
        summary: "Rebuilds the chosen channels of each selected run of a column as a straight \
            ramp between the pixels above and below it. It needs a selection.",
        is_undocumented: false,
        example: "rect 40 30 80 60:vremove 1 1 1",
        run: holes::vremove,
    },
];
