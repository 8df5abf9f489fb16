//! Runs of numbered labels, as beside a connector's pins.

use super::patterns::opaque;
use crate::imaging::raster::font::Face;
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::over;
use crate::imaging::raster::{Mask, OperatorContext};

pub fn legendlabel(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let ([columns, rows], face) =
        (context.bounds(), Face::new(arguments.text(11), arguments.number(4)));
    let (is_vertical, spacing) = (arguments.is_on(0), arguments.number(1));
    let [prefix, postfix] =
        [12, 13].map(|nth| if arguments.text(nth) == "-" { "" } else { arguments.text(nth) });
    let (step, room) = match is_vertical {
        true => ([0.0, spacing], columns.len() as f64),
        false => ([spacing, 0.0], spacing),
    };
    let mut ink = Mask::filled(context.image.width, context.image.height, 0)?;
    for nth in 0..arguments.count(6) {
        if (rows.start as f64 + nth as f64 * step[1]) >= rows.end as f64 {
            break;
        }
        let numeral = numeral(arguments.count(2), arguments.count(5) + nth / arguments.count(10));
        let label = format!("{prefix}{numeral}{postfix}");
        let indent = (room - face.width(&label)) * arguments.number(3) / 2.0;
        let x = columns.start as f64 + nth as f64 * step[0] + indent;
        let y = rows.start as f64 + nth as f64 * step[1] + face.metrics()[0];
        face.draw(&label, [x.round(), y.round()], &mut ink);
    }
    let [red, green, blue, _] = opaque([7, 8, 9].map(|nth| arguments.count(nth) as u16));
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        for (pixel, &cover) in row.iter_mut().zip(&ink.row(y)[first..]) {
            *pixel = over([red, green, blue, cover], *pixel);
        }
    })))
}

pub fn numeral(mode: usize, number: usize) -> String {
    match mode {
        0 => number.to_string(),
        1 => format!("{number:X}"),
        2 => letters(number),
        3 if number < 10 => number.to_string(),
        3 => letters(number - 9),
        4 => letters(number + 26),
        _ => roman(number),
    }
}

/// Spells `number` as a spreadsheet names its columns.
fn letters(number: usize) -> String {
    match number.checked_sub(1) {
        Some(before) => {
            format!("{}{}", letters(before / 26), char::from(b'A' + (before % 26) as u8))
        }
        None => String::new(),
    }
}

fn roman(mut number: usize) -> String {
    const WORTHS: [usize; 13] = [1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1];
    let mut text = String::new();
    for (sign, worth) in "M CM D CD C XC L XL X IX V IV I".split(' ').zip(WORTHS) {
        text += &sign.repeat(number / worth);
        number %= worth;
    }
    text
}
