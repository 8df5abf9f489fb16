//! Takes the steps of one link's stop sequence.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use rigsh_hw::guard::StopStep;
use rustix::event::PollFlags;

use super::wait_for;

/// A link that takes no byte for this long is given up.
const WRITE_DEADLINE: Duration = Duration::from_secs(2);
/// This limit keeps a device that never stops sending from holding up its own stop.
const MOST_BYTES_PER_READ: u64 = 1 << 16;

/// Sends the stop sequence `steps` on `link`.
pub fn run(link: &File, steps: &[StopStep]) -> io::Result<()> {
    let mut was_answered = false;
    for step in steps {
        was_answered =
            step.if_answered.is_none_or(|wanted| wanted == was_answered) && take_step(link, step)?;
    }
    Ok(())
}

/// Takes one step, and returns whether it got its answer.
fn take_step(link: &File, step: &StopStep) -> io::Result<bool> {
    let Some(answer) = &step.answer else {
        write(link, &step.bytes)?;
        std::thread::sleep(step.wait);
        return Ok(false);
    };
    // What came before the question is no answer to it.
    read(link)?;
    let mut received = String::new();
    for _ in 0..step.tries {
        write(link, &step.bytes)?;
        let deadline = Instant::now() + step.wait;
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            wait_for(link, PollFlags::IN, left);
            received += &String::from_utf8_lossy(&read(link)?);
            if received.contains(answer) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn write(mut link: &File, mut bytes: &[u8]) -> io::Result<()> {
    let deadline = Instant::now() + WRITE_DEADLINE;
    while !bytes.is_empty() {
        let left = deadline.checked_duration_since(Instant::now());
        match link.write(bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(length) => bytes = &bytes[length..],
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                wait_for(link, PollFlags::OUT, left.ok_or(error)?)
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Reads the bytes that have arrived.
fn read(link: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match link.take(MOST_BYTES_PER_READ).read_to_end(&mut bytes) {
        Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
        _ => Ok(bytes),
    }
}

/// Drains the link and ends its exclusive use, as rigsh does before it closes one.
pub fn prepare_to_close(link: &File) {
    // Closing a connection with unread answers resets it, and the device may then drop the stop.
    _ = read(link);
    _ = rustix::termios::ioctl_tiocnxcl(link);
}

#[cfg(test)]
mod tests {
    use std::os::fd::OwnedFd;
    use std::os::unix::net::UnixStream;

    use super::*;

    /// What a device receives that says "done" once it has received `answers_after` bytes.
    fn received(steps: &[StopStep], answers_after: usize) -> String {
        let (link, mut device) = UnixStream::pair().unwrap();
        link.set_nonblocking(true).unwrap();
        device.write_all(b"done long ago").unwrap();
        let device = std::thread::spawn(move || {
            let (mut received, mut byte) = (String::new(), [0]);
            while device.read_exact(&mut byte).is_ok() {
                received.push(byte[0].into());
                if received.len() == answers_after {
                    device.write_all(b"done").unwrap();
                }
            }
            received
        });
        run(&OwnedFd::from(link).into(), steps).unwrap();
        device.join().unwrap()
    }

    #[test]
    fn a_step_repeats_until_a_new_answer_and_that_decides_the_next() {
        let send = |text| StopStep::new(text, Duration::ZERO);
        let ask = |wait| StopStep::new("?", wait).until("done", 3);
        let (long, short) = (Duration::from_secs(60), Duration::from_millis(5));
        assert_eq!(received(&[ask(long), send("a").if_answered(true), send("b")], 1), "?ab");
        assert_eq!(received(&[ask(short), send("a").if_answered(true), send("b")], 0), "???b");
        assert_eq!(received(&[ask(short), send("a").if_answered(false)], 0), "???a");
    }
}
