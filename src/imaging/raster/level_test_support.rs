//! Tests that hold for every tone, colour, filter and repair operator, and a fixture for their own
//! tests.

use std::sync::atomic::AtomicBool;

use super::operators::{GROUPS, Operator, ParameterKind, apply};
use super::{Canvas, ColourSample, Mask, OperatorContext, Pixel, WHITE};
use crate::format::{Metadata, OperatorArgument};

#[derive(Clone)]
pub struct LevelFixture {
    pub image: Canvas,
    pub origin: Option<Canvas>,
    pub mask: Option<Mask>,
    pub sample: Option<ColourSample>,
    pub is_cancelled: bool,
}

impl LevelFixture {
    pub fn new(width: usize, height: usize, pixel: impl Fn(usize, usize) -> Pixel) -> Self {
        let cells = (0..width * height).map(|at| pixel(at % width, at / width)).collect();
        Self {
            image: Canvas { width, height, cells },
            origin: None,
            mask: None,
            sample: None,
            is_cancelled: false,
        }
    }

    /// One opaque row, from levels of 0 to 255.
    pub fn row(colours: &[[u8; 3]]) -> Self {
        Self::new(colours.len(), 1, |x, _| opaque(colours[x]))
    }

    pub fn select(mut self, weight: impl Fn(usize, usize) -> u16) -> Self {
        let [width, height] = self.image.size();
        let cells = (0..width * height).map(|at| weight(at % width, at / width)).collect();
        self.mask = Some(Mask { width, height, cells });
        self
    }

    pub fn only(self, is_selected: impl Fn(usize, usize) -> bool) -> Self {
        self.select(|x, y| if is_selected(x, y) { WHITE } else { 0 })
    }

    pub fn with_context<T>(&mut self, work: impl FnOnce(&mut OperatorContext) -> T) -> T {
        work(&mut OperatorContext {
            image: &self.image,
            origin: self.origin.as_ref(),
            mask: self.mask.as_ref(),
            metadata: &mut Metadata::default(),
            sample: &mut self.sample,
            seed: 0,
            cancelled: &AtomicBool::new(self.is_cancelled),
        })
    }

    fn apply(&mut self, name: &str, numbers: &[f64]) -> Result<Canvas, String> {
        let arguments: Vec<_> = numbers.iter().copied().map(OperatorArgument::Number).collect();
        Ok(self
            .with_context(|context| apply(name, context, &arguments))?
            .unwrap_or_else(|| self.image.clone()))
    }

    pub fn try_run(&mut self, line: &str) -> Result<Canvas, String> {
        let (name, numbers) = parse(line);
        self.apply(name, &numbers)
    }

    pub fn run(&mut self, line: &str) -> Canvas {
        self.try_run(line).unwrap()
    }

    /// The result's colours, from 0 to 255.
    pub fn colours(&mut self, line: &str) -> Vec<[u8; 3]> {
        self.run(line).cells.iter().map(|pixel| [0, 1, 2].map(|nth| byte(pixel[nth]))).collect()
    }

    pub fn reds(&mut self, line: &str) -> Vec<u8> {
        self.colours(line).iter().map(|colour| colour[0]).collect()
    }
}

pub fn opaque([red, green, blue]: [u8; 3]) -> Pixel {
    [red, green, blue, 255].map(|level| 257 * u16::from(level))
}

pub fn byte(level: u16) -> u8 {
    (f64::from(level) / 257.0).round() as u8
}

pub fn noise(x: usize, y: usize) -> Pixel {
    let stir = |bits: u64| (bits ^ bits >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = stir(stir(stir((x + 1000 * y + 1) as u64)));
    [0, 16, 32, 48].map(|shift| (bits >> shift) as u16)
}

#[track_caller]
pub fn assert_near(a: &Canvas, b: &Canvas, levels: u16) {
    let pairs = a.cells.as_flattened().iter().zip(b.cells.as_flattened());
    let worst = pairs.map(|(a, b)| a.abs_diff(*b)).max().unwrap();
    assert!(worst <= levels, "they differ by {worst}");
}

fn parse(line: &str) -> (&str, Vec<f64>) {
    let mut words = line.split(' ');
    (words.next().unwrap(), words.map(|word| word.parse().unwrap()).collect())
}

fn operators() -> impl Iterator<Item = &'static Operator> {
    let groups =
        GROUPS.iter().filter(|(name, _)| ["Tone", "Colour", "Filter", "Repair"].contains(name));
    groups.flat_map(|(_, operators)| *operators)
}

fn ranges(operator: &Operator) -> Vec<[f64; 2]> {
    let range = |kind| match kind {
        ParameterKind::Whole(least, most) | ParameterKind::Real(least, most) => [least, most],
        ParameterKind::Text => panic!("{} takes text", operator.name),
    };
    operator.parameters.iter().map(|parameter| range(parameter.kind)).collect()
}

/// Arguments with which every parameter has a say: mostly those of the example.
fn usual(operator: &Operator) -> Vec<f64> {
    const OTHERS: [&str; 7] = [
        "alphamod 100 0",
        "chromanoise 100 2 50 1 1",
        "creduce 4 1 0 0 0 0",
        "forcedynamic 1 0",
        "halftone 1 0 128 100 0",
        "median 0 0 0 1 1 1 1",
        "windowlevel 100 128 1",
    ];
    let blocks = OTHERS.into_iter().chain(operator.example.split(':'));
    blocks.map(parse).find(|(name, _)| *name == operator.name).unwrap().1
}

/// Noise, tamer where it is wholly selected, with an origin and a sample of its middle.
fn scene(width: usize, height: usize) -> LevelFixture {
    let weight = |x, y| match (x, y) {
        (40.., _) | (_, 9..) | (..3, 3..) => 0,
        (_, 8) => 30_000,
        _ => WHITE,
    };
    let pixel = |x, y| {
        noise(x, y)
            .map(|level| 8000 + level / if y == 8 { 4 } else { 3 } * if y == 8 { 3 } else { 2 })
    };
    let mut fixture = LevelFixture::new(width, height, pixel).only(|x, y| x < 6 && y < 2);
    fixture.run("sample 0 0");
    fixture.origin = Some(LevelFixture::new(30, 5, |x, y| noise(y, x)).image);
    fixture.select(weight)
}

#[test]
fn examples_are_in_range_and_change_only_the_selection() {
    let mut fixture = scene(64, 10);
    for operator in operators() {
        let mut blocks = operator.example.split(':').map(parse);
        let (name, numbers) = blocks.find(|(name, _)| *name == operator.name).unwrap();
        assert_eq!(numbers.len(), operator.parameters.len(), "{name}");
        let fits = |(number, [least, most]): (&f64, [f64; 2])| (least..=most).contains(number);
        assert!(numbers.iter().zip(ranges(operator)).all(fits), "{name}");
        assert!(!operator.summary.contains(['|', '\n']), "{name}");
        let result = fixture.apply(name, &numbers).unwrap();
        assert_eq!(result == fixture.image, name == "sample", "{name}");
        let mut cells = result
            .cells
            .iter()
            .zip(&fixture.image.cells)
            .zip(&fixture.mask.as_ref().unwrap().cells);
        assert!(cells.all(|((new, old), &weight)| weight > 0 || new == old), "{name}");
    }
}

#[test]
fn every_parameter_and_every_mode_has_an_effect() {
    let mut fixture = scene(64, 10);
    // `sample` changes no pixels, and Save is the language's business.
    for operator in operators().filter(|operator| operator.name != "sample") {
        for (nth, [least, most]) in ranges(operator).into_iter().enumerate() {
            let parameter = operator.parameters[nth].name;
            let values = match most - least {
                _ if parameter == "Save" => continue,
                span @ ..10.0 => (0..=span as u8).map(|step| least + f64::from(step)).collect(),
                span => vec![least + (span / 7.0).round(), least + (span * 0.9).round()],
            };
            let (mut numbers, mut seen) = (usual(operator), Vec::new());
            for value in values {
                numbers[nth] = value;
                let result = fixture.apply(operator.name, &numbers).unwrap();
                assert!(!seen.contains(&result), "{} {parameter}={value}", operator.name);
                seen.push(result);
            }
        }
    }
}

#[test]
fn extremes_on_tiny_images_do_not_panic() {
    let mut fixtures = vec![
        LevelFixture::row(&[[0; 3]]),
        LevelFixture::row(&[[255; 3]]).only(|_, _| true),
        scene(1, 3).only(|_, y| y == 2),
        scene(4, 2).only(|x, _| x == 3),
        scene(2, 2).only(|_, _| false),
        LevelFixture { is_cancelled: true, ..scene(4, 4) },
    ];
    for operator in operators() {
        let ranges = ranges(operator);
        let mut cases =
            Vec::from([0, 1].map(|end| ranges.iter().map(|range| range[end]).collect()));
        for (nth, range) in ranges.iter().enumerate() {
            for end in range {
                cases.push(usual(operator));
                cases.last_mut().unwrap()[nth] = *end;
            }
        }
        for numbers in cases {
            for fixture in &mut fixtures {
                let result = fixture.clone().apply(operator.name, &numbers);
                assert!(result.is_err() || result.unwrap().size() == fixture.image.size());
            }
        }
    }
}

#[test]
fn a_cancelled_job_leaves_its_rows_and_its_sample() {
    let mut fixture = LevelFixture { is_cancelled: true, ..LevelFixture::new(8, 8, noise) };
    for line in ["gaussian 3 100", "median 0 0 0 1 1 1 1", "halftone 1 0 128 100 0", "sample 0 0"] {
        assert_eq!(fixture.run(line), fixture.image, "{line}");
    }
    assert!(fixture.sample.is_none());
}
