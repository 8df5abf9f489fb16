//! gScript against its manual. Expected numbers are worked out by hand or with NumPy and SciPy.

mod flow;
mod geometry;
mod motion;
mod prompts;
mod text;
mod values;
mod worktable;
