//! Plays WAV files through the system's player, on a thread of its own.

use std::io;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::engine::context::Context;
use crate::engine::subsystem::{Failure, Subsystem};
use crate::engine::{Control, Handle};
use crate::format::{Effect, NoticeLevel, Sound};
use crate::rig::Rig;
use crate::text::{path, quoted};

/// Plays one sound at a time, as an ECU does. Dropping this ends the sound.
pub struct SoundSubsystem {
    /// There is no thread on the virtual clock, or if the rig has no folder of sounds.
    thread: Option<(Sender<Sound>, JoinHandle<()>)>,
}

impl SoundSubsystem {
    pub fn new(rig: &Rig, context: &Context) -> io::Result<Self> {
        let Some(folder) = rig.sounds.clone().filter(|_| !context.clock.is_virtual()) else {
            return Ok(Self { thread: None });
        };
        let ((sender, sounds), engine) = (mpsc::channel(), context.handle.clone());
        let thread = crate::threads::spawn("sound", move || serve(&folder, &sounds, &engine))?;
        Ok(Self { thread: Some((sender, thread)) })
    }

    fn send(&self, sound: &Sound) {
        self.thread.iter().for_each(|(sender, _)| _ = sender.send(sound.clone()));
    }
}

impl Subsystem for SoundSubsystem {
    fn stop(&mut self, _: &mut Context) -> Result<(), Failure> {
        self.send(&Sound::Stop);
        Ok(())
    }

    fn take_effect(&mut self, _: &mut Context, effect: &Effect) {
        if let Effect::Sound { sound } = effect {
            self.send(sound);
        }
    }
}

impl Drop for SoundSubsystem {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}

/// A player that is ended when this is dropped.
struct PlayerProcess(Child);

impl Drop for PlayerProcess {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn serve(folder: &Path, sounds: &Receiver<Sound>, engine: &Handle) {
    const CHECK_INTERVAL: Duration = Duration::from_millis(100);
    let warn = |text| engine.send(Control::Notice(NoticeLevel::Warning, text));
    let (mut playing, mut volume): (Option<PlayerProcess>, _) = (None, u8::MAX);
    loop {
        match sounds.recv_timeout(if playing.is_some() { CHECK_INTERVAL } else { Duration::MAX }) {
            Ok(Sound::Play(name)) => {
                drop(playing.take());
                playing = play(folder, &name, volume)
                    .map_err(|why| {
                        warn(format!("the sound {} was not played: {why}", quoted(&name)))
                    })
                    .ok();
            }
            Ok(Sound::Stop) => playing = None,
            Ok(Sound::Volume(level)) => volume = level,
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                if let Some(status) =
                    playing.as_mut().and_then(|playing| playing.0.try_wait().ok()?)
                {
                    playing = None;
                    (!status.success())
                        .then(|| warn(format!("the sound player failed with {status}")));
                }
            }
        }
    }
}

fn play(folder: &Path, name: &str, volume: u8) -> Result<PlayerProcess, String> {
    if name.contains(['/', '\\', ':']) {
        return Err("a sound has a name, not a path".into());
    }
    let file = [format!("{name}.wav"), name.to_owned()]
        .into_iter()
        .map(|name| path::child(folder, &name))
        .find(|file| file.is_file());
    let file = file.ok_or_else(|| format!("there is no {name}.wav in {}", folder.display()))?;
    for mut player in players(&file, f64::from(volume) / 255.0) {
        match player.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            started => return started.map(PlayerProcess).map_err(|error| path::describe(&error)),
        }
    }
    Err("no player was found; install pw-play, paplay or aplay (which only plays at full volume)"
        .into())
}

/// Gives the players to try. `file` is absolute, so it cannot pass for an option.
fn players(file: &Path, volume: f64) -> Vec<Command> {
    let player = |program: &str, options: &[String]| {
        let mut command = Command::new(program);
        command.args(options).arg(file);
        command
    };
    let mut players = vec![
        player("pw-play", &[format!("--volume={volume:.3}")]),
        player("paplay", &[format!("--volume={:.0}", volume * 65536.0)]),
        player("afplay", &["-v".into(), format!("{volume:.3}")]),
    ];
    // These two have no volume, and a tone that is too loud is worse than a warning.
    if volume >= 1.0 {
        let mut powershell = Command::new("powershell");
        powershell
            .args([
                "-NoProfile",
                "-Command",
                "(New-Object Media.SoundPlayer $env:RIGSH_SOUND).PlaySync()",
            ])
            .env("RIGSH_SOUND", file);
        players.extend([player("aplay", &["-q".into()]), powershell]);
    }
    players
}
