//! Pictures of the dashboard, drawn from the recording that every release must open.

use std::path::Path;
use std::time::Duration;

use super::*;
use crate::session::Recording;

const KEYS: &[(&str, &str)] = &[("^C", "stop"), ("F2", "zoom")];

/// The session a second after the log first holds `text`.
fn snapshot_after(text: &str) -> Snapshot {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sessions/format-1.mcap");
    let recording = Recording::open(&path).unwrap();
    let (mut snapshot, mut end) = (Snapshot::new(recording.header.clone()), None);
    for record in recording.map(Result::unwrap) {
        if end.is_some_and(|end| record.time > end) {
            break;
        }
        if snapshot.apply(&record).is_some_and(|line| line.text.contains(text)) {
            end.get_or_insert(record.time + Duration::from_secs(1));
        }
    }
    assert!(end.is_some(), "the log never holds {text}");
    snapshot
}

fn picture(
    snapshot: &Snapshot,
    view: View,
    recording_status: &RecordingStatus,
    [width, height]: [u16; 2],
) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    draw(
        &Scene { snapshot, now: snapshot.time, recording_status, keys: KEYS, view },
        buffer.area,
        &mut buffer,
    );
    let row = |cells: &[ratatui::buffer::Cell]| {
        cells.iter().map(|cell| cell.symbol()).collect::<String>().trim_end().to_owned()
    };
    buffer.content.chunks(usize::from(width.max(1))).map(row).collect::<Vec<_>>().join("\n")
}

fn recording() -> RecordingStatus {
    RecordingStatus::Recording("2026-12-18_09-00-00".into())
}

#[test]
fn small_screen() {
    insta::assert_snapshot!(picture(
        &snapshot_after("resumed"),
        View::default(),
        &recording(),
        [80, 19]
    ));
}

#[test]
fn large_screen() {
    insta::assert_snapshot!(picture(
        &snapshot_after("paused"),
        View::default(),
        &RecordingStatus::Unrecorded,
        [140, 38]
    ));
}

#[test]
fn each_panel_zoomed() {
    let (snapshot, mut view) = (snapshot_after("was stopped"), View::default());
    let recording_status = RecordingStatus::Replay {
        speed: 2.0,
        playing: true,
        length: Some(Duration::from_secs(75)),
    };
    for name in ["log", "variables", "stage", "ports", "script"] {
        view.press(ViewKey::Zoom, &snapshot);
        insta::assert_snapshot!(name, picture(&snapshot, view, &recording_status, [80, 19]));
    }
}

#[test]
fn a_live_device_and_a_failed_recording_are_plain_to_see() {
    let mut snapshot = snapshot_after("paused");
    snapshot.header.devices[0].live = true;
    let header = picture(&snapshot, View::default(), &RecordingStatus::Failed, [80, 1]);
    assert!(
        ["stage LIVE", "io SIM", "PAUSED", "RECORDING FAILED"]
            .iter()
            .all(|part| header.contains(part)),
        "{header}"
    );
}

#[test]
fn any_size_is_drawn_and_shows_the_position_if_it_can() {
    let (snapshot, mut view) = (snapshot_after("resumed"), View::default());
    for _ in 0..6 {
        for size in [0, 1, 2, 3, 7, 16, 23, 41, 80]
            .into_iter()
            .flat_map(|width| (0..18).map(move |height| [width, height]))
        {
            let text = picture(&snapshot, view, &recording(), size);
            let has_room =
                view.zoomed.is_none() && size[0] >= 41 && size[1] >= HEADER_ROWS + LEAST_BODY_ROWS;
            assert!(!has_room || text.contains(" deg"), "{text}");
        }
        view.press(ViewKey::Zoom, &snapshot);
    }
}

#[test]
fn a_stored_picture_is_shown_beside_a_real_stage() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sessions/format-1-cameras.mcap");
    let recording = Recording::open(&path).unwrap();
    let mut snapshot = Snapshot::new(recording.header.clone());
    recording.for_each(|record| _ = snapshot.apply(&record.unwrap()));
    let text = picture(&snapshot, View::default(), &RecordingStatus::Unrecorded, [140, 38]);
    for part in ["stage LIVE", "Camera gantryhead 2.00×1.00 mm", "▀──┼──▀", "grbl on port"]
    {
        assert!(text.contains(part), "{part} is not in:\n{text}");
    }
}
