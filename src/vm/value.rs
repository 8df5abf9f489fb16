//! What a slot can hold, and the arithmetic on it.

use std::sync::Arc;

/// The content of a variable, a constant or a temporary, in any language.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// The slot has never been assigned. Reading it is a fault.
    #[default]
    Unset,
    /// A scalar: the case that the interpreter handles without leaving its loop.
    Number(Kind, f64),
    /// A vector or a rotation. Each slot owns its box, so arithmetic can overwrite it in place.
    Quad(Box<Quad>),
    Text(Arc<String>),
    SpelledNumber(Arc<SpelledNumber>),
    List(List),
    /// A two-dimensional array, whose rows may differ in length.
    Table(Arc<Vec<Vec<Value>>>),
}

/// A copy-on-write array. Unlike the standard `Arc`, this one needs no atomic write to find that
/// it is not shared.
pub type List = triomphe::Arc<Vec<Value>>;

/// A number that keeps the way it was written, such as `2.50`.
#[derive(Debug, PartialEq)]
pub struct SpelledNumber {
    pub number: f64,
    pub spelling: String,
}

/// What a number or a group of numbers stands for. It never changes what is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Integer,
    Float,
    Vector,
    Rotation,
}

impl Kind {
    pub fn is_scalar(self) -> bool {
        matches!(self, Self::Integer | Self::Float)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Integer => "integer",
            Self::Float => "float",
            Self::Vector => "vector",
            Self::Rotation => "rotation",
        }
    }
}

/// Four numbers `x y z w` and their kind. A scalar is a quad whose last three are zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quad {
    pub kind: Kind,
    pub fields: [f64; 4],
}

impl Quad {
    pub fn scalar(kind: Kind, x: f64) -> Self {
        Self { kind, fields: [x, 0.0, 0.0, 0.0] }
    }

    pub fn integer(x: impl Into<f64>) -> Self {
        Self::scalar(Kind::Integer, x.into())
    }

    pub fn float(x: f64) -> Self {
        Self::scalar(Kind::Float, x)
    }

    pub fn vector([x, y, z]: [f64; 3]) -> Self {
        Self { kind: Kind::Vector, fields: [x, y, z, 0.0] }
    }

    pub fn x(self) -> f64 {
        self.fields[0]
    }

    pub fn xyz(self) -> [f64; 3] {
        [self.fields[0], self.fields[1], self.fields[2]]
    }

    /// Combines each field with the same field of `other`. The result has the kind of `self`.
    #[inline(always)]
    pub(super) fn by_field(&self, other: &Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        let ([a0, a1, a2, a3], [b0, b1, b2, b3]) = (self.fields, other.fields);
        let fields = [operation(a0, b0), operation(a1, b1), operation(a2, b2), operation(a3, b3)];
        Self { kind: self.kind, fields }
    }

    /// Whether this is a scalar whose other fields are all zero.
    #[inline]
    pub fn is_plain_number(self) -> bool {
        self.kind.is_scalar() && self.fields[1..] == [0.0; 3]
    }
}

impl From<Quad> for Value {
    #[inline]
    fn from(quad: Quad) -> Self {
        if quad.is_plain_number() {
            Self::Number(quad.kind, quad.x())
        } else {
            Self::Quad(Box::new(quad))
        }
    }
}

impl Value {
    /// Stores a number. This is quicker than an assignment, which always calls a destructor.
    #[inline(always)]
    pub fn set_number(&mut self, kind: Kind, x: f64) {
        self.release();
        std::mem::forget(std::mem::replace(self, Self::Number(kind, x)));
    }

    #[inline(always)]
    pub fn set(&mut self, new: Self) {
        self.release();
        // Copying a number whole would wait for the separate writes of its parts.
        match new {
            Self::Number(kind, x) => {
                std::mem::forget(std::mem::replace(self, Self::Number(kind, x)))
            }
            Self::Unset => std::mem::forget(std::mem::take(self)),
            _ => return std::mem::forget(std::mem::replace(self, new)),
        }
        std::mem::forget(new);
    }

    /// Stores `quad`, in the box of the old value if that has one.
    #[inline(always)]
    pub fn set_quad(&mut self, quad: Quad) {
        match self {
            _ if quad.is_plain_number() => self.set_number(quad.kind, quad.x()),
            Self::Quad(old) => **old = quad,
            _ => self.set(Self::Quad(Box::new(quad))),
        }
    }

    #[inline(always)]
    pub fn unset(&mut self) {
        self.release();
        std::mem::forget(std::mem::take(self));
    }

    /// Runs the value's destructor, if it has one.
    #[inline(always)]
    fn release(&mut self) {
        #[cold]
        #[inline(never)]
        fn drop_boxed(value: &mut Value) {
            *value = Value::Unset;
        }
        if !matches!(self, Self::Unset | Self::Number(..)) {
            drop_boxed(self);
        }
    }

    /// Compares like `==`, but is quick for an array that has not been touched, and holds for NaN.
    pub fn is_same(&self, other: &Self) -> bool {
        let same = |(a, b): (&f64, &f64)| a == b || a.is_nan() && b.is_nan();
        match (self, other) {
            (Self::Number(_, a), Self::Number(_, b)) => same((a, b)),
            (Self::List(a), Self::List(b)) if List::ptr_eq(a, b) => true,
            (Self::Table(a), Self::Table(b)) if Arc::ptr_eq(a, b) => true,
            (Self::Quad(a), Self::Quad(b)) => {
                a.kind == b.kind && a.fields.iter().zip(&b.fields).all(same)
            }
            _ => self == other,
        }
    }

    /// The value as a single number, if it is one.
    pub fn scalar(&self) -> Option<f64> {
        self.quad().filter(|quad| quad.is_plain_number()).map(Quad::x)
    }

    /// The numbers of a vector, a rotation, or a list that has nothing else.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        match self {
            Self::List(elements) => elements.iter().map(Self::scalar).collect(),
            Self::Quad(quad) => {
                Some(quad.fields[..if quad.kind == Kind::Rotation { 4 } else { 3 }].into())
            }
            _ => None,
        }
    }

    /// The value as four numbers, unless it is unset, text or an array.
    #[inline(always)]
    pub fn quad(&self) -> Option<Quad> {
        match self {
            Self::Number(kind, x) => Some(Quad::scalar(*kind, *x)),
            Self::Quad(quad) => Some(**quad),
            Self::SpelledNumber(numeral) => Some(Quad::float(numeral.number)),
            Self::Unset | Self::Text(_) | Self::List(_) | Self::Table(_) => None,
        }
    }
}

/// A number is false if it rounds to zero.
pub fn is_true(x: f64) -> bool {
    // Without their signs, floats are in the order of their bits, with NaN last.
    x.to_bits() << 1 > 0.5_f64.to_bits() << 1
}

/// An operation on two scalars.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    /// The remainder of [`Operator::FloorDivide`], which has the divisor's sign.
    Modulo,
    /// The remainder that has the dividend's sign.
    Remainder,
    Compare(Comparison),
    Wrapping32(WrappingOperator),
}

/// Arithmetic on 32-bit integers. It wraps round on overflow, and division drops the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WrappingOperator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl WrappingOperator {
    #[inline(always)]
    fn apply(self, a: i32, b: i32) -> Option<i32> {
        match self {
            Self::Add => Some(a.wrapping_add(b)),
            Self::Subtract => Some(a.wrapping_sub(b)),
            Self::Multiply => Some(a.wrapping_mul(b)),
            Self::Divide => (b != 0).then(|| a.wrapping_div(b)),
        }
    }
}

impl Operator {
    /// Returns the result and its kind, or `None` for a division by zero.
    #[inline(always)]
    pub fn apply(self, (a_kind, a): (Kind, f64), (b_kind, b): (Kind, f64)) -> Option<(Kind, f64)> {
        let whole = a_kind == Kind::Integer && b_kind == Kind::Integer;
        let kind = if whole { Kind::Integer } else { Kind::Float };
        Some(match self {
            Self::Add => (kind, a + b),
            Self::Subtract => (kind, a - b),
            Self::Multiply => (kind, a * b),
            Self::Divide | Self::FloorDivide | Self::Modulo | Self::Remainder if b == 0.0 => {
                return None;
            }
            Self::Divide => (Kind::Float, a / b),
            Self::FloorDivide => (Kind::Integer, floor(a / b)),
            Self::Modulo => (kind, a - b * floor(a / b)),
            Self::Remainder => (kind, remainder(a, b)),
            Self::Wrapping32(operator) => {
                (Kind::Integer, operator.apply(a as i32, b as i32)?.into())
            }
            Self::Compare(comparison) => (Kind::Integer, f64::from(comparison.holds(a, b))),
        })
    }
}

/// Computes `a % b`, without a library call if both are whole.
#[inline(always)]
fn remainder(a: f64, b: f64) -> f64 {
    let (whole_a, whole_b) = (a as i32, b as i32);
    match whole_a.checked_rem(whole_b) {
        Some(rest) if f64::from(whole_a) == a && f64::from(whole_b) == b => rest.into(),
        _ => a % b,
    }
}

#[inline(always)]
fn floor(x: f64) -> f64 {
    let nearest = nearest_integer(x);
    if nearest > x { nearest - 1.0 } else { nearest }
}

/// The set of orderings for which a comparison holds, so that testing one needs no branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparison(u8);

impl Comparison {
    // Bit 0: unordered (NaN). Bit 1: less. Bit 2: greater. Bit 3: equal.
    pub const LESS: Self = Self(0b0010);
    pub const GREATER: Self = Self(0b0100);
    pub const EQUAL: Self = Self(0b1000);
    pub const AT_MOST: Self = Self(0b1010);
    pub const AT_LEAST: Self = Self(0b1100);
    pub const UNEQUAL: Self = Self(0b0111);
    const ROUNDS: u8 = 0b1_0000;

    /// Makes this a comparison of the nearest integers.
    pub const fn rounded(self) -> Self {
        Self(self.0 | Self::ROUNDS)
    }

    pub const fn negated(self) -> Self {
        Self(self.0 ^ 0b1111)
    }

    #[inline(always)]
    pub fn holds(self, mut a: f64, mut b: f64) -> bool {
        // Rounding cannot change the order of numbers that are further apart.
        if self.0 & Self::ROUNDS != 0 && (a - b).abs() <= 1.0 {
            std::hint::cold_path();
            (a, b) = (nearest_integer(a), nearest_integer(b));
        }
        let ordering = u8::from(a <= b) | u8::from(a >= b) << 1;
        self.0 >> ordering & 1 != 0
    }
}

/// Rounds halves to the even neighbour, without the library call that baseline x86-64 needs.
#[inline(always)]
pub fn nearest_integer(x: f64) -> f64 {
    // From here up every float is whole, so adding it makes the hardware round.
    const ALL_WHOLE: f64 = (1u64 << 52) as f64;
    if x.abs() < ALL_WHOLE { (x.abs() + ALL_WHOLE - ALL_WHOLE).copysign(x) + 0.0 } else { x }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn awkward_number() -> impl Strategy<Value = f64> {
        prop_oneof![
            any::<f64>(),
            Just(f64::NAN),
            (-9..9).prop_map(|halves| f64::from(halves) / 2.0)
        ]
    }

    proptest! {
        #[test]
        fn comparisons_agree_with_the_hardware(a in awkward_number(), b in awkward_number()) {
            for (comparison, expected) in [
                (Comparison::LESS, a < b),
                (Comparison::GREATER, a > b),
                (Comparison::EQUAL, a == b),
                (Comparison::AT_MOST, a <= b),
                (Comparison::AT_LEAST, a >= b),
                (Comparison::UNEQUAL, a != b),
                (Comparison::EQUAL.rounded(), a.round_ties_even() == b.round_ties_even()),
            ] {
                prop_assert_eq!(comparison.holds(a, b), expected);
                prop_assert_eq!(comparison.negated().holds(a, b), !expected);
            }
            prop_assert!(a.is_nan() || floor(a) == a.floor());
            prop_assert_eq!(is_true(a), a.round_ties_even() != 0.0);
        }
    }
}
