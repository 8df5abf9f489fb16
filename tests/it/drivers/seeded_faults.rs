//! A Grbl behind a cable that goes bad, at a moment and in a way that a seed decides.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{Read, Write};
use std::sync::Arc;

use parking_lot::Mutex;

use super::plug_in;
use super::stage::{grbl_lab, start_long_move};
use crate::lab::{Lab, Ran};
use crate::screen::eventually;

const JOG_CANCEL: u8 = 0x85;
const RESET: u8 = 0x18;

#[derive(Clone, Copy, Debug, Hash)]
enum LinkFault {
    Silence,
    Garbage,
    /// The replies come only once rigsh has given up on them.
    LateReply,
    Restart,
}

fn seeded_number(seed: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    seed.hash(&mut hasher);
    hasher.finish()
}

/// Returns all that the device has been sent.
fn insert_bad_cable(lab: &Lab, fault: LinkFault, seed: u64) -> Arc<Mutex<Vec<u8>>> {
    let open =
        || File::options().read(true).write(true).open(lab.path("port")).expect("it is there");
    let (mut from_device, mut to_device) = (open(), open());
    let pair = portable_pty::native_pty_system().openpty(Default::default()).expect("a pty");
    plug_in(lab, &pair.master.tty_name().expect("it has a path").to_string_lossy());
    let mut from_host = pair.master.try_clone_reader().expect("it is open");
    let mut to_host = pair.master.take_writer().expect("it is open");

    let sent = Arc::new(Mutex::new(Vec::new()));
    let (filled, seen) = (sent.clone(), sent.clone());
    std::thread::spawn(move || {
        let (_stays_open, mut byte) = (pair, [0]);
        while from_host.read_exact(&mut byte).is_ok() && to_device.write_all(&byte).is_ok() {
            filled.lock().push(byte[0]);
        }
    });
    std::thread::spawn(move || {
        let (mut byte, mut since_move, mut held) = ([0], 0, Vec::new());
        let good_bytes = 1 + seeded_number((fault, seed)) % 150;
        while from_device.read_exact(&mut byte).is_ok() {
            let sent = seen.lock().clone();
            since_move += u64::from(sent.windows(3).any(|word| word == b"$J="));
            held.extend(byte);
            match fault {
                _ if since_move < good_bytes => {}
                LinkFault::Silence => held.clear(),
                LinkFault::Garbage => held = vec![seeded_number((seed, since_move)) as u8],
                LinkFault::LateReply if !sent.contains(&JOG_CANCEL) => continue,
                LinkFault::Restart if since_move == good_bytes => {
                    held.extend(b"\r\nGrbl 1.1h ['$' for help]\r\n")
                }
                LinkFault::LateReply | LinkFault::Restart => {}
            }
            _ = to_host.write_all(&std::mem::take(&mut held));
        }
    });
    sent
}

fn ends_safely(fault: LinkFault, seed: u64) {
    let (lab, _device) = grbl_lab();
    let sent = insert_bad_cable(&lab, fault, seed);
    let ran = Ran::from(start_long_move(&lab).wait_with_output().expect("rigsh ends"));
    ran.exits(3).says("device fault: the Grbl on port");
    let complaint = || format!("{fault:?} with seed {seed}: the move was not cancelled");
    eventually(|| sent.lock().contains(&JOG_CANCEL), complaint);
    assert!(!sent.lock().contains(&RESET), "a reset would drop the vacuum");
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_bad_link_in_mid_move_cancels_it_and_the_session_replays() {
    std::thread::scope(|scope| {
        for fault in
            [LinkFault::Silence, LinkFault::Garbage, LinkFault::LateReply, LinkFault::Restart]
        {
            scope.spawn(move || (0..2).for_each(|seed| ends_safely(fault, seed)));
        }
    });
}
