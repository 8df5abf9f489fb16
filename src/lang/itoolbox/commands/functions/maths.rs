//! Mathematics. Angles are in radians.

use rigsh_hw::Random;

use super::Body::{self, Many, One, Two};
use super::{Completion, Function, procedure, pure};

pub const FUNCTIONS: &[Function] = &[
    pure("sin(y)", "The sine of an angle in radians.", One(libm::sin)),
    pure("cos(y)", "The cosine.", One(libm::cos)),
    pure("tan(y)", "The tangent.", One(libm::tan)),
    pure("asin(y)", "The arc sine, in radians.", One(libm::asin)),
    pure("acos(y)", "The arc cosine, in radians.", One(libm::acos)),
    pure("atan(y)", "The arc tangent, in radians.", One(libm::atan)),
    pure(
        "atan2(x,y)",
        "The angle of the point x, y, in radians. Note the order.",
        Two(|x, y| libm::atan2(y, x)),
    ),
    pure("sinh(y)", "The hyperbolic sine.", One(libm::sinh)),
    pure("cosh(y)", "The hyperbolic cosine.", One(libm::cosh)),
    pure("tanh(y)", "The hyperbolic tangent.", One(libm::tanh)),
    pure("asinh(y)", "The inverse of sinh.", One(libm::asinh)),
    Function { example: "acosh(2)", ..pure("acosh(y)", "The inverse of cosh.", One(libm::acosh)) },
    pure("atanh(y)", "The inverse of tanh.", One(libm::atanh)),
    pure("hypo(a,b)", "The hypotenuse of a right triangle.", Two(libm::hypot)),
    pure(
        "length(x1,y1,x2,y2)",
        "The distance between two points.",
        Many(|at| libm::hypot(at[2] - at[0], at[3] - at[1])),
    ),
    pure(
        "round(y[,places])",
        "The nearest number with so many decimals. Halves go up.",
        Many(round),
    ),
    pure("int(y)", "The whole part, towards zero.", One(f64::trunc)),
    pure("floor(y)", "The largest whole number that is not above y.", One(f64::floor)),
    pure("ceil(y)", "The smallest whole number that is not below y.", One(f64::ceil)),
    pure("negate(y)", "Minus y.", One(|y| -y)),
    pure("inc(y)", "y + 1.", One(|y| y + 1.0)),
    pure("dec(y)", "y - 1.", One(|y| y - 1.0)),
    pure("ln(y)", "The natural logarithm.", One(libm::log)),
    pure("exp(y)", "e to the power of y.", One(libm::exp)),
    pure("log(y)", "The logarithm to base 10.", One(libm::log10)),
    pure("alog(y)", "10 to the power of y.", One(|y| libm::pow(10.0, y))),
    pure("pow(x,y)", "x to the power of y.", Two(libm::pow)),
    Function {
        example: "fact(5)",
        ..pure("fact(y)", "The factorial of a whole number up to 170.", One(factorial))
    },
    pure("percent(y,p)", "y as a percentage of p.", Two(|y, p| 100.0 * y / p)),
    pure("mean|avg(x[,...])", "The mean.", Many(|all| all.iter().sum::<f64>() / all.len() as f64)),
    pure("median(x[,...])", "The median.", Many(median)),
    pure("sum(x[,...])", "The sum.", Many(|all| all.iter().sum())),
    pure("count(x[,...])", "How many values there are.", Many(|all| all.len() as f64)),
    pure(
        "min(x[,...])",
        "The least.",
        Many(|all| all.iter().copied().fold(f64::INFINITY, f64::min)),
    ),
    pure(
        "max(x[,...])",
        "The greatest.",
        Many(|all| all.iter().copied().fold(f64::NEG_INFINITY, f64::max)),
    ),
    procedure("seed(y)", "Make rdm give the sequence that belongs to y.", "seed(7)", |call| {
        let seed = call.number(0)?;
        call.state().random = Some(Random::new(seed.to_bits()));
        Ok(Completion::Quick(seed))
    }),
    Function {
        example: "rdm(6)",
        ..pure(
            "rdm(y)",
            "A random number from 0 to y.",
            Body::Random(|call, world| {
                let seeded = call.state().random.as_mut().map(|random| random.up_to(u32::MAX));
                let drawn = seeded.unwrap_or_else(|| world.random(u32::MAX));
                Ok(Completion::Quick(call.number(0)? * f64::from(drawn) / f64::from(u32::MAX)))
            }),
        )
    },
];

fn round(given: &[f64]) -> f64 {
    let scale = libm::pow(10.0, given.get(1).map_or(0.0, |places| (places + 0.5).floor()));
    // 1.005 is stored as a little less, and is meant as a half all the same.
    let scaled = given[0] * scale;
    (scaled + scaled.abs() * f64::EPSILON + 0.5).floor().min(scaled.ceil()) / scale
}

fn factorial(y: f64) -> f64 {
    let whole = (y + 0.5).floor();
    if (0.0..=170.0).contains(&whole) {
        (1..=whole as u8).map(f64::from).product()
    } else {
        f64::NAN
    }
}

fn median(all: &[f64]) -> f64 {
    let mut sorted = all.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(all.len() - 1) / 2].midpoint(sorted[all.len() / 2])
}
