//! A fixture that runs a line such as `rotate 30 0`, and checks that hold for a whole group of
//! operators.

use std::sync::atomic::AtomicBool;

use super::operators::{Operator, ParameterKind, all, apply};
use super::{Canvas, Mask, OperatorContext, Pixel, WHITE, select};
use crate::format::{Metadata, OperatorArgument, SelectionShape};

pub fn picture(width: usize, height: usize, pixel: impl Fn(usize, usize) -> Pixel) -> Canvas {
    let cells = (0..width * height).map(|nth| pixel(nth % width, nth / width)).collect();
    Canvas { width, height, cells }
}

/// A picture whose red and green are 1000 times x and y, so a pixel tells where it came from.
pub fn ramp(width: usize, height: usize) -> Canvas {
    picture(width, height, |x, y| [x as u16 * 1000, y as u16 * 1000, 7, WHITE])
}

/// A picture in which no two pixels are alike, even in alpha.
pub fn speckle(width: usize, height: usize) -> Canvas {
    picture(width, height, |x, y| {
        [7919, 104_729, 1543, 40_503].map(|k| (k * (1 + x * x + 97 * y)) as u16)
    })
}

/// The pictures and the selection that a test runs an operator on.
pub struct ShapeFixture {
    pub image: Canvas,
    pub origin: Option<Canvas>,
    pub mask: Option<Mask>,
    pub metadata: Metadata,
    pub seed: u64,
}

impl ShapeFixture {
    pub fn on(image: Canvas) -> Self {
        Self {
            image,
            origin: Some(speckle(7, 4)),
            mask: None,
            metadata: Metadata::default(),
            seed: 0,
        }
    }

    pub fn within(self, edges_px: [i32; 4]) -> Self {
        Self { mask: select(&SelectionShape::Rect { edges_px }, &self.image).ok(), ..self }
    }

    pub fn run(&mut self, line: &str) -> Canvas {
        self.try_run(line).unwrap()
    }

    pub fn try_run(&mut self, line: &str) -> Result<Canvas, String> {
        let (operator, arguments) = parse(line);
        self.apply(operator, &arguments)
    }

    fn apply(
        &mut self,
        operator: &Operator,
        arguments: &[OperatorArgument],
    ) -> Result<Canvas, String> {
        let mut context = OperatorContext {
            image: &self.image,
            origin: self.origin.as_ref(),
            mask: self.mask.as_ref(),
            metadata: &mut self.metadata,
            sample: &mut None,
            seed: self.seed,
            cancelled: &AtomicBool::new(false),
        };
        Ok(apply(operator.name, &mut context, arguments)?.unwrap_or_else(|| self.image.clone()))
    }
}

fn parse(line: &str) -> (&'static Operator, Vec<OperatorArgument>) {
    let (name, rest) = line.split_once(' ').unwrap();
    let operator = all().find(|operator| operator.name == name).unwrap();
    let words = rest.splitn(operator.parameters.len(), ' ').zip(operator.parameters);
    let arguments = words.map(|(word, parameter)| match parameter.kind {
        ParameterKind::Text => OperatorArgument::Text(word.into()),
        _ => OperatorArgument::Number(word.parse().unwrap()),
    });
    (operator, arguments.collect())
}

/// Checks each operator of a group. `lines` has one for each, at which all of its parameters matter
/// except the `idle` ones. The `unconfined` operators may change what is not selected.
pub fn check_group(group: &[Operator], lines: &[&str], idle: &[(&str, &str)], unconfined: &[&str]) {
    let cases: Vec<_> = lines.iter().map(|line| parse(line)).collect();
    for operator in group {
        assert!(cases.iter().any(|case| case.0.name == operator.name), "{}", operator.name);
        assert!(
            !operator.summary.contains(['|', '\n']) && operator.example.contains(operator.name)
        );
    }
    for (operator, arguments) in cases {
        check_effects(operator, &arguments, idle);
        check_extremes(operator, &arguments);
        if !unconfined.contains(&operator.name) {
            let mut fixture = ShapeFixture::on(speckle(20, 16));
            let shape = SelectionShape::Ellipse { centre_px: [7.0, 6.0], radii_px: [7.0, 6.0] };
            let mask = fixture.mask.insert(select(&shape, &fixture.image).unwrap()).clone();
            let new = fixture.apply(operator, &arguments).unwrap();
            let stays =
                |nth: usize| mask.cells[nth] > 0 || new.cells[nth] == fixture.image.cells[nth];
            assert!(new != fixture.image && (0..320).all(stays), "{}", operator.name);
        }
    }
}

fn check_effects(operator: &Operator, arguments: &[OperatorArgument], idle: &[(&str, &str)]) {
    let mut fixture = ShapeFixture::on(speckle(44, 34)).within([2, 1, 42, 31]);
    // A margin that fades, for what looks for the edge of a picture.
    (fixture.image.cells.iter_mut().take(44 * 4).enumerate())
        .for_each(|(nth, pixel)| pixel[3] = (nth / 44 * 9000) as u16);
    for (nth, parameter) in operator.parameters.iter().enumerate() {
        let values = match (parameter.kind, &arguments[nth]) {
            _ if idle.contains(&(operator.name, parameter.name)) => continue,
            (ParameterKind::Whole(least, most), _) if most - least < 10.0 => (least as i32
                ..=most as i32)
                .map(|value| OperatorArgument::Number(value.into()))
                .collect(),
            (
                ParameterKind::Whole(least, most) | ParameterKind::Real(least, most),
                &OperatorArgument::Number(value),
            ) => {
                let step = ((most - least) / 7.0).min(37.0);
                let step = if step > 1.0 { step.round() } else { step };
                let other = if value + step <= most { value + step } else { value - step };
                vec![OperatorArgument::Number(value), OperatorArgument::Number(other)]
            }
            (_, given) => vec![given.clone(), OperatorArgument::Text("Courier".into())],
        };
        let mut results = Vec::new();
        for value in values {
            let mut arguments = arguments.to_vec();
            arguments[nth] = value;
            let result = (fixture.apply(operator, &arguments).unwrap(), fixture.metadata.clone());
            assert!(
                !results.contains(&result),
                "{} {}: {arguments:?}",
                operator.name,
                parameter.name
            );
            results.push(result);
        }
    }
}

fn check_extremes(operator: &Operator, arguments: &[OperatorArgument]) {
    let end = |nth: usize, is_most: bool| match operator.parameters[nth].kind {
        // The largest image is not one for a quick test.
        _ if ["width", "height"].contains(&operator.parameters[nth].name) => {
            OperatorArgument::Number(8.0)
        }
        ParameterKind::Whole(least, most) | ParameterKind::Real(least, most) => {
            OperatorArgument::Number(if is_most { most } else { least })
        }
        ParameterKind::Text => OperatorArgument::Text(if is_most { "é\n字" } else { "" }.into()),
    };
    let count = arguments.len();
    for (width, height) in [(1, 1), (1, 3), (4, 2)] {
        let whole = || ShapeFixture::on(speckle(width, height));
        for mut fixture in [whole(), whole().within([0; 4]), whole().within([-1; 4])] {
            for (is_most, odd_one) in
                [false, true].into_iter().flat_map(|end| (0..=count).map(move |nth| (end, nth)))
            {
                let arguments: Vec<_> =
                    (0..count).map(|nth| end(nth, is_most != (nth == odd_one))).collect();
                if let Ok(new) = fixture.apply(operator, &arguments) {
                    assert!(!new.cells.is_empty() && new.cells.len() == new.width * new.height);
                }
            }
        }
    }
}
