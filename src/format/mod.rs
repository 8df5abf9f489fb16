//! The session format: every type that a recording stores.
//!
//! The VM, the engine and the session code all speak in these types, and their JSON is what users
//! have on their disks. Later releases must read all of it, so:
//!
//! - to rename a field or a variant, keep its stored name with `#[serde(rename = "…")]`;
//! - give a new field a default, so that older recordings still open;
//! - never remove a variant.
//!
//! A snapshot test in `schema.rs` pins the JSON schema of every record, including the parts that
//! come from `rigsh-hw`. Any change to the format therefore shows up as a change to a snapshot.

mod camera;
mod debugging;
mod diagnostic;
mod document;
mod effect;
mod event;
mod fault;
mod image;
mod instrument;
mod picture;
mod record;
mod request;
mod rig;
mod schema;
mod script;
mod source;
mod variables;
mod verdict;

pub use camera::*;
pub use debugging::*;
pub use diagnostic::*;
pub use document::*;
pub use effect::*;
pub use event::*;
pub use fault::*;
pub use image::*;
pub use instrument::*;
pub use picture::*;
pub use record::*;
pub use request::*;
pub use rig::*;
pub use script::*;
pub use source::*;
pub use variables::*;
pub use verdict::*;
