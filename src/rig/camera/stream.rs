//! The keys that all streaming cameras share.

use std::time::Duration;

use rigsh_hw::camera::{Source, StreamingCamera, Timing};
use serde::Deserialize;
use toml::Spanned;

use super::{CameraOpener, CameraSource};
use crate::rig::section::{RigError, Section};

const LONGEST_WAIT_MS: u32 = 600_000;

/// The keys that say how long to wait for a streaming camera.
#[derive(Deserialize)]
pub struct TimingKeys {
    timeout_ms: Option<Spanned<u32>>,
    latency_ms: Option<Spanned<u32>>,
}

/// A camera that reads `source`, with the section's [`TimingKeys`].
pub(super) fn configure(section: &Section, source: Source) -> Result<CameraSource, RigError> {
    let (keys, default) = (section.read::<TimingKeys>()?, Timing::default());
    let timing = Timing {
        timeout: duration(keys.timeout_ms, 1)?.unwrap_or(default.timeout),
        latency: duration(keys.latency_ms, 0)?.unwrap_or(default.latency),
    };
    let address = Some(source.to_string());
    let opener = CameraOpener::new(move |_| Box::new(StreamingCamera::new(source.clone(), timing)));
    Ok(CameraSource { opener, address })
}

fn duration(written: Option<Spanned<u32>>, least_ms: u32) -> Result<Option<Duration>, RigError> {
    match written {
        Some(ms) if !(least_ms..=LONGEST_WAIT_MS).contains(ms.get_ref()) => Err(RigError::new(
            ms.span(),
            format!("expected from {least_ms} to {LONGEST_WAIT_MS} ms"),
        )),
        ms => Ok(ms.map(|ms| Duration::from_millis(ms.into_inner().into()))),
    }
}
