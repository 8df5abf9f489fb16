//! Arrays and matrices. Indexes count from 0, row by row.

use super::{Call, Completion, DONE, Function, Outcome, function, procedure, quick};
use crate::format::{DocumentAction, Fault, FaultKind};
use crate::lang::itoolbox::format;
use crate::lang::itoolbox::value::number;
use crate::vm::{Kind, List, Slot, Value, require_room};

const LARGEST_KERNEL: usize = 99;
/// A function of whole arrays counts as quick if they have no more elements than this.
const LONGEST_QUICK_ARRAY: usize = 256;
const MOST_PRODUCTS: usize = 100_000_000;

pub const FUNCTIONS: &[Function] = &[
    function(
        "array(array[,x,...])",
        "Make an array of one row, or make it anew, and give its size.",
        "array(\"a\",1,2,3,4)",
        |call| {
            let mut values = take_scratch(call);
            for nth in 1..call.count() {
                values.push(call.number(nth)?);
            }
            store(call, 0, values, None)
        },
    ),
    procedure(
        "dim|dimension(array,rows,columns)",
        "Give it that shape, which must hold just its size.",
        "dim(a,2,2)",
        |call| {
            let size = elements(call, 0)?.len();
            let (rows, columns) = (call.index(1, size + 1)?, call.index(2, size + 1)?);
            if rows * columns != size || size == 0 {
                return Err(Fault::bad_value(format!(
                    "{rows} by {columns} is not the array's size, which is {size}"
                )));
            }
            let slot = call.array(0);
            call.state().shapes.insert(slot, [rows, columns]);
            DONE
        },
    ),
    quick("size(array)", "How many values it has.", "size(a)", |call| {
        Ok(elements(call, 0)?.len() as f64)
    }),
    quick(
        "arows(array)",
        "How many rows it has.",
        "arows(a)",
        |call| Ok(shape(call, 0)?[0] as f64),
    ),
    quick("acols(array)", "How many columns it has.", "acols(a)", |call| {
        Ok(shape(call, 0)?[1] as f64)
    }),
    quick(
        "value(array,index[,column])",
        "The value at an index, or in a row and a column.",
        "value(a,3)",
        |call| {
            let (slot, at) = locate(call, 1)?;
            Ok(as_float(&list(call, slot)?[at]))
        },
    ),
    quick("assign(array,x,index[,column])", "Set a value that exists.", "assign(a,9,0)", |call| {
        let (x, (slot, at)) = (call.number(1)?, locate(call, 2)?);
        list_mut(call, slot)?[at].set_number(Kind::Float, x);
        call.site.require_finite(x)
    })
    .without_result(),
    function(
        "append(array,x[,...])",
        "Add values at the end, make it one row, and give its size.",
        "append(a,5,6)",
        |call| {
            let size = elements(call, 0)?.len();
            match call.count() {
                2 => splice(call, size..size, &[call.number(1)?]),
                _ => splice(call, size..size, &call.numbers_from(1)?),
            }
        },
    ),
    function(
        "prepend(array,x[,...])",
        "Add values at the start, make it one row, and give its size.",
        "prepend(a,0)",
        |call| splice(call, 0..0, &call.numbers_from(1)?),
    ),
    function(
        "insert(array,index,x)",
        "Add a value at an index, make it one row, and give its size.",
        "insert(a,1,7)",
        |call| {
            let size = elements(call, 0)?.len();
            let at = call.index(1, size + 1)?;
            splice(call, at..at, &[call.number(2)?])
        },
    ),
    function(
        "remove(array,index)",
        "Take a value out, make it one row, and give its size.",
        "remove(a,0)",
        |call| {
            let (_, at) = locate(call, 1)?;
            splice(call, at..at + 1, &[])
        },
    ),
    quick("swap(array,first,second)", "Exchange two values.", "swap(a,0,3)", |call| {
        let size = elements(call, 0)?.len();
        let (first, second) = (call.index(1, size)?, call.index(2, size)?);
        edit(call)?.swap(first, second);
        Ok(1.0)
    })
    .without_result(),
    procedure("reverse(array)", "Reverse its order.", "reverse(a)", |call| {
        edit(call).map(|all| all.reverse()).and(DONE)
    }),
    function(
        "shiftleft(array[,x])",
        "Move all towards the start, with x or 0 coming in, and give what falls out.",
        "shiftleft(a,5)",
        |call| shift(call, true),
    ),
    function(
        "shiftright(array[,x])",
        "Move all towards the end, with x or 0 coming in, and give what falls out.",
        "shiftright(a)",
        |call| shift(call, false),
    ),
    function(
        "duplicate(array,arrayCopy)",
        "Copy it with its shape, and give its size.",
        "duplicate(a,b)",
        |call| map_into(call, 1, |x| x),
    ),
    function(
        "bits(array,x,size)",
        "Make an array of the last 1 to 64 bits of x, the highest first.",
        "bits(b,5,4)",
        |call| {
            let (bits, size) = (whole(call.number(1)?), call.index(2, 65)?.max(1));
            store(call, 0, (0..size).rev().map(|bit| (bits >> bit & 1) as f64).collect(), None)
        },
    ),
    function(
        "indexof(array,x[,start])",
        "The first index at which it has that value, or -1.",
        "indexof(a,3)",
        |call| {
            let (wanted, start) = (call.number(1)?, (call.number_or(2, 0.0)? + 0.5) as usize);
            let elements = elements(call, 0)?;
            let found = elements
                .iter()
                .enumerate()
                .skip(start)
                .find(|(_, value)| as_float(value) == wanted);
            Ok(after_visiting(elements.len(), found.map_or(-1.0, |(at, _)| at as f64)))
        },
    ),
    function("add(array)", "The sum of its values.", "add(a)", |call| {
        let elements = elements(call, 0)?;
        Ok(after_visiting(elements.len(), elements.iter().map(as_float).sum::<f64>() + 0.0))
    }),
    function(
        "maxdigits(array)",
        "The length of its longest value as text.",
        "m_fieldwidth=maxdigits(a)",
        |call| {
            let values = values(call, 0)?;
            Ok(Completion::Number(format::longest(&values, call.workspace)? as f64))
        },
    ),
    procedure("plus(array,x)", "Add x to each value.", "plus(a,1)", |call| {
        with_scalar(call, |value, x| value + x)
    }),
    procedure("minus(array,x)", "Subtract x from each value.", "minus(a,1)", |call| {
        with_scalar(call, |value, x| value - x)
    }),
    procedure("minuend(array,x)", "Subtract each value from x.", "minuend(a,10)", |call| {
        with_scalar(call, |value, x| x - value)
    }),
    procedure("multiply(array,x)", "Multiply each value by x.", "multiply(a,2)", |call| {
        with_scalar(call, |value, x| value * x)
    }),
    procedure(
        "divide(array,x)",
        "Divide each value by x. For 0 it warns, and gives the largest number.",
        "divide(a,2)",
        |call| {
            let divisor = call.number(1)?;
            divide_all(call, divisor)
        },
    ),
    procedure(
        "dividend(array,x)",
        "Divide x by each value. For 0 it warns, and gives the largest number.",
        "dividend(a,12)",
        |call| {
            if values(call, 0)?.contains(&0.0) {
                warn_of_zero(call);
            }
            with_scalar(call, |value, x| quotient(x, value))
        },
    ),
    procedure(
        "normalize(array[,x])",
        "Divide each value by x, or else by the greatest.",
        "normalize(a)",
        |call| {
            let greatest = values(call, 0)?.into_iter().reduce(f64::max).unwrap_or(1.0);
            divide_all(call, call.number_or(1, greatest)?)
        },
    ),
    procedure(
        "maximize(array,least)",
        "Raise each value to at least that.",
        "maximize(a,2)",
        |call| with_scalar(call, f64::max),
    ),
    procedure(
        "minimize(array,most)",
        "Lower each value to at most that.",
        "minimize(a,3)",
        |call| with_scalar(call, f64::min),
    ),
    procedure(
        "limit(array,first,second)",
        "Bring each value to between those two.",
        "limit(a,2,3)",
        |call| {
            let (first, second) = (call.number(1)?, call.number(2)?);
            map_into(call, 0, |value| value.max(first.min(second)).min(first.max(second)))
        },
    ),
    procedure(
        "matadd(arrayA,arrayB,arrayC)",
        "C is A + B, with A's shape.",
        "matadd(a,a,c)",
        |call| pairwise(call, |a, b| a + b),
    ),
    procedure(
        "matsub(arrayA,arrayB,arrayC)",
        "C is A - B, with A's shape.",
        "matsub(a,a,c)",
        |call| pairwise(call, |a, b| a - b),
    ),
    function(
        "matmul(arrayA,arrayB,arrayC)",
        "C is the matrix product of A and B. Gives its rows.",
        "dim(a,2,2):matmul(a,a,c)",
        product,
    ),
    procedure(
        "matand(arrayA,arrayB,arrayC)",
        "C has the bits that both A and B have.",
        "matand(a,a,c)",
        |call| pairwise(call, |a, b| (whole(a) & whole(b)) as f64),
    ),
    procedure(
        "mator(arrayA,arrayB,arrayC)",
        "C has the bits that A or B has.",
        "mator(a,a,c)",
        |call| pairwise(call, |a, b| (whole(a) | whole(b)) as f64),
    ),
    procedure(
        "matxor(arrayA,arrayB,arrayC)",
        "C has the bits in which A and B differ.",
        "matxor(a,a,c)",
        |call| pairwise(call, |a, b| (whole(a) ^ whole(b)) as f64),
    ),
    procedure("matnot(arrayA,arrayB)", "B has each bit of A inverted.", "matnot(a,b)", |call| {
        map_into(call, 1, |a| !whole(a) as f64)
    }),
    procedure("matnegate(arrayA,arrayB)", "B is minus A.", "matnegate(a,b)", |call| {
        map_into(call, 1, |a| 0.0 - a)
    }),
    procedure(
        "convolve(array,n[,mode])",
        "Filter the image with an n by n kernel, divided by its sum unless that is 0. Mode 0 is in colour; 1 to 5 use the mean, the luma, red, green or blue.",
        "array(k,1,2,1,2,4,2,1,2,1):dim(k,3,3):convolve(k,3)",
        |call| {
            let (side, mode) =
                (call.index(1, LARGEST_KERNEL + 1)?, call.number_or(2, 0.0).map(whole)?);
            if side < 3 || side % 2 == 0 || shape(call, 0)? != [side; 2] {
                return Err(Fault::bad_value(
                    "n must be odd and at least 3, and dim must have made the array n by n",
                ));
            }
            let mode = u8::try_from(mode).ok().filter(|&mode| mode <= 5).unwrap_or(0);
            Ok(Completion::Do(DocumentAction::Convolve {
                kernel: values(call, 0)?,
                side: side as u32,
                mode,
            }))
        },
    ),
];

fn whole(x: f64) -> i64 {
    (x + 0.5).floor() as i64
}

#[inline]
fn as_float(value: &Value) -> f64 {
    if let Value::Number(_, x) = value { *x } else { 0.0 }
}

#[cold]
fn missing_array(call: &Call, slot: Slot) -> Fault {
    let fault = call.workspace.unset(slot);
    Fault::new(FaultKind::UndefinedVariable, fault.message)
        .help(fault.help)
        .help("array() makes one".to_owned())
}

/// The outcome of a function that has read or written `count` elements.
fn after_visiting(count: usize, result: f64) -> Completion {
    if count <= LONGEST_QUICK_ARRAY {
        Completion::Quick(result)
    } else {
        Completion::Number(result)
    }
}

#[inline(always)]
fn list<'a>(call: &'a Call, slot: Slot) -> Result<&'a [Value], Fault> {
    match call.workspace.get(slot) {
        Value::List(elements) => Ok(elements),
        _ => Err(missing_array(call, slot)),
    }
}

#[inline(always)]
fn list_mut<'a>(call: &'a mut Call, slot: Slot) -> Result<&'a mut Vec<Value>, Fault> {
    list(call, slot)?;
    match call.workspace.get_mut(slot) {
        Value::List(elements) => Ok(List::make_mut(elements)),
        _ => unreachable!("it has just been read"),
    }
}

/// The elements of the array that argument `nth` names.
#[inline]
fn elements<'a>(call: &'a mut Call, nth: usize) -> Result<&'a [Value], Fault> {
    let slot = call.array(nth);
    list(call, slot)
}

/// The elements of the array that the first argument names, for changing them.
#[inline]
fn edit<'a>(call: &'a mut Call) -> Result<&'a mut Vec<Value>, Fault> {
    let slot = call.array(0);
    list_mut(call, slot)
}

fn values(call: &mut Call, nth: usize) -> Result<Vec<f64>, Fault> {
    Ok(elements(call, nth)?.iter().map(as_float).collect())
}

/// An empty vector for a result. [`store`] gives it back.
fn take_scratch(call: &mut Call) -> Vec<f64> {
    let mut scratch = std::mem::take(&mut call.state().scratch);
    scratch.clear();
    scratch
}

/// The rows and the columns of the array that argument `nth` names.
#[inline]
fn shape(call: &mut Call, nth: usize) -> Result<[usize; 2], Fault> {
    let slot = call.array(nth);
    let size = list(call, slot)?.len();
    Ok(shape_of(call, slot, size))
}

#[inline(always)]
fn shape_of(call: &mut Call, slot: Slot, size: usize) -> [usize; 2] {
    call.state().shapes.get(&slot).copied().unwrap_or([1, size])
}

/// The first argument's array, and the position in it that one index or two name. They start at
/// argument `first`.
#[inline(always)]
fn locate(call: &mut Call, first: usize) -> Result<(Slot, usize), Fault> {
    let slot = call.array(0);
    let size = list(call, slot)?.len();
    if call.count() == first + 1 {
        return Ok((slot, call.index(first, size)?));
    }
    let [rows, columns] = shape_of(call, slot, size);
    Ok((slot, call.index(first, rows)? * columns + call.index(first + 1, columns)?))
}

/// Makes `values` the array that argument `nth` names. The result is its size.
fn store(call: &mut Call, nth: usize, values: Vec<f64>, columns: Option<usize>) -> Outcome {
    require_room(values.len())?;
    if !values.iter().all(|x| x.is_finite()) {
        return Err(Fault::bad_value("a value of the array would not be finite"));
    }
    let (slot, size) = (call.array(nth), values.len());
    let array = call.workspace.get_mut(slot);
    if let Value::List(list) = array
        && let Some(old) = List::get_mut(list).filter(|old| old.len() == size)
    {
        old.iter_mut().zip(&values).for_each(|(old, &x)| old.set_number(Kind::Float, x));
    } else {
        *array = Value::List(List::new(values.iter().copied().map(number).collect()));
    }
    let state = call.state();
    // An array of one row needs no entry.
    match columns.filter(|&columns| columns < size) {
        Some(columns) => state.shapes.insert(slot, [size / columns, columns]),
        None => state.shapes.remove(&slot),
    };
    if size <= LONGEST_QUICK_ARRAY {
        state.scratch = values;
    }
    Ok(after_visiting(size, size as f64))
}

/// Replaces a range of the first argument's array, and makes that one row. The result is its size.
fn splice(call: &mut Call, old: std::ops::Range<usize>, new: &[f64]) -> Outcome {
    require_room(elements(call, 0)?.len() + new.len())?;
    let (slot, elements) = (call.array(0), edit(call)?);
    let (start, new) = (old.start, new.iter().copied().map(number));
    if start == elements.len() {
        elements.extend(new);
    } else {
        elements.splice(old, new);
    }
    let size = elements.len();
    call.state().shapes.remove(&slot);
    Ok(after_visiting(size - start, size as f64))
}

fn shift(call: &mut Call, leftwards: bool) -> Outcome {
    let (new, elements) = (number(call.number_or(1, 0.0)?), edit(call)?);
    let (leaves, enters) = if leftwards { (0, elements.len()) } else { (elements.len(), 0) };
    elements.insert(enters, new);
    Ok(after_visiting(elements.len(), as_float(&elements.remove(leaves))))
}

/// Applies `change` to the first argument's array, and stores that with its shape in argument `to`.
fn map_into(call: &mut Call, to: usize, change: impl Fn(f64) -> f64) -> Outcome {
    let (mut changed, [_, columns]) = (take_scratch(call), shape(call, 0)?);
    changed.extend(elements(call, 0)?.iter().map(as_float).map(change));
    store(call, to, changed, Some(columns))
}

fn with_scalar(call: &mut Call, combine: impl Fn(f64, f64) -> f64) -> Outcome {
    let x = call.number(1)?;
    map_into(call, 0, |value| combine(value, x))
}

fn quotient(dividend: f64, divisor: f64) -> f64 {
    (dividend / if divisor == 0.0 { f64::MIN_POSITIVE } else { divisor }).clamp(f64::MIN, f64::MAX)
}

fn warn_of_zero(call: &mut Call) {
    call.warning = Some("this divides by 0, so the smallest number is used instead");
}

fn divide_all(call: &mut Call, divisor: f64) -> Outcome {
    if divisor == 0.0 {
        warn_of_zero(call);
    }
    map_into(call, 0, |value| quotient(value, divisor))
}

fn pairwise(call: &mut Call, combine: impl Fn(f64, f64) -> f64) -> Outcome {
    let (mut combined, [_, columns]) = (take_scratch(call), shape(call, 0)?);
    let (a, b) = (call.array(0), call.array(1));
    let (a, b) = (list(call, a)?, list(call, b)?);
    if a.len() != b.len() {
        return Err(Fault::bad_value(format!(
            "the arrays have {} and {} values",
            a.len(),
            b.len()
        )));
    }
    combined.extend(a.iter().zip(b).map(|(a, b)| combine(as_float(a), as_float(b))));
    store(call, 2, combined, Some(columns))
}

fn product(call: &mut Call) -> Outcome {
    let (a, b, [rows, inner], [other, columns]) =
        (values(call, 0)?, values(call, 1)?, shape(call, 0)?, shape(call, 1)?);
    if inner != other {
        return Err(Fault::bad_value(format!(
            "{rows} by {inner} cannot be multiplied with {other} by {columns}"
        )));
    }
    require_room(rows * columns)?;
    if rows * columns * inner > MOST_PRODUCTS {
        return Err(Fault::bad_value("these matrices would take over 100 million multiplications"));
    }
    // Each sum starts and is ordered as `Iterator::sum` would have it. Going along the rows of B
    // rather than down its columns keeps to the cache, and lets the compiler use vectors.
    let mut cells = vec![-0.0; rows * columns];
    for row in 0..rows {
        let sums = &mut cells[row * columns..][..columns];
        for (k, factor) in a[row * inner..][..inner].iter().enumerate() {
            for (sum, term) in sums.iter_mut().zip(&b[k * columns..]) {
                *sum += factor * term;
            }
        }
    }
    store(call, 2, cells, Some(columns)).map(|_| Completion::Number(rows as f64))
}
