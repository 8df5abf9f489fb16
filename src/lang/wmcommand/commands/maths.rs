//! The calculator's functions.

/// A function of numbers, such as `sin`.
pub struct Function {
    pub name: &'static str,
    pub summary: &'static str,
    /// The function's code. Only `^` uses its second argument.
    pub apply: fn(f64, f64) -> f64,
}

const fn function(
    name: &'static str,
    summary: &'static str,
    apply: fn(f64, f64) -> f64,
) -> Function {
    Function { name, summary, apply }
}

pub const POWER: Function = function("^", "", libm::pow);

pub const FUNCTIONS: &[Function] = &[
    function("sin", "The sine of an angle in radians.", |x, _| libm::sin(x)),
    function("cos", "The cosine.", |x, _| libm::cos(x)),
    function("tan", "The tangent.", |x, _| libm::tan(x)),
    function("asin", "The arc sine, in radians.", |x, _| libm::asin(x)),
    function("acos", "The arc cosine.", |x, _| libm::acos(x)),
    function("atan", "The arc tangent.", |x, _| libm::atan(x)),
    function("sinh", "The hyperbolic sine.", |x, _| libm::sinh(x)),
    function("cosh", "The hyperbolic cosine.", |x, _| libm::cosh(x)),
    function("tanh", "The hyperbolic tangent.", |x, _| libm::tanh(x)),
    function("asinh", "The inverse of sinh.", |x, _| libm::asinh(x)),
    function("acosh", "The inverse of cosh.", |x, _| libm::acosh(x)),
    function("atanh", "The inverse of tanh.", |x, _| libm::atanh(x)),
    function("abs", "The number without its sign.", |x, _| x.abs()),
    function("ceil", "The least whole number that is not below it.", |x, _| x.ceil()),
    function("floor", "The greatest whole number that is not above it.", |x, _| x.floor()),
    function("int", "The nearest whole number; halves go away from 0.", |x, _| x.round()),
    function("ln", "The natural logarithm.", |x, _| libm::log(x)),
    function("lg", "The logarithm to base 10.", |x, _| libm::log10(x)),
    function("exp", "e to that power.", |x, _| libm::exp(x)),
    function("sqrt", "The square root.", |x, _| x.sqrt()),
];

pub fn find(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.name.eq_ignore_ascii_case(name))
}
