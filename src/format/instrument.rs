//! What a task can ask of an instrument that talks in lines.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a task can do with a serial port that it has opened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", content = "line", rename_all = "snake_case")]
pub enum InstrumentAction {
    Send(String),
    /// Gives [`Reply::Text`](super::Reply::Text).
    Receive,
    Close,
}

/// The settings of a serial port that a script opens.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SerialSettings {
    pub baud: u32,
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
    pub flow_control: FlowControl,
    pub timeout_ms: u64,
}

/// The parity bit of a serial port.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Parity {
    None,
    Odd,
    Even,
}

/// The flow control of a serial port.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FlowControl {
    None,
    /// XON and XOFF.
    Software,
    /// RTS and CTS.
    Hardware,
}
