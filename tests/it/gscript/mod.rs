//! gScript against its manual. Expected numbers are worked out by hand or with NumPy and SciPy.

mod flow;
mod geometry;
mod host;
mod motion;
mod prompts;
mod text;
mod tools;
mod values;
mod vision;
mod worktable;
