//! Serves tasks' requests to cameras: which camera, when, and what a rehearsal has to assume.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rigsh_hw::RigTime;
use rigsh_hw::camera::{Camera, View};
use rigsh_hw::stage::Axis;

use super::Engine;
use super::chores::Stake;
use super::darkroom::{Desk, Shot};
use crate::format::{
    AnswerKind, CameraAction, CameraConfig, Fault, FaultKind, NoticeLevel, Orientation, Reply,
    TaskId, camera_key,
};
use crate::rig::Rig;
use crate::rig::camera::CameraSetup;
use crate::text::{did_you_mean, quoted};

/// That of the cameras on most gantries.
const SIMULATED_FIELD_MM: [f64; 2] = [1.4, 1.05];
const NORMAL_LIGHT: f64 = 0.5;
const LIVE_INTERVAL: Duration = Duration::from_millis(150);
/// How far one key moves the marker, as a share of the view.
const AIM_STEP: f64 = 0.025;

pub(super) struct Cameras {
    /// By [`camera_key`].
    mounted: BTreeMap<String, Mounted>,
    /// Whether a camera that the rig file does not name is simulated.
    any_goes: bool,
    seed: u64,
    /// Those that wait for the stage to come to rest.
    waiting: BTreeMap<TaskId, (CameraConfig, CameraAction)>,
    desks: BTreeMap<TaskId, Arc<Mutex<Desk>>>,
    watch: Option<Watch>,
}

struct Mounted {
    setup: CameraSetup,
    in_rig_file: bool,
    device: Arc<Mutex<Box<dyn Camera>>>,
    light: f64,
}

/// A live view.
struct Watch {
    task: TaskId,
    optics: CameraConfig,
    due: RigTime,
    /// The operator's marker, from the centre, in shares of the view.
    aim: [f64; 2],
}

impl Mounted {
    fn new(setup: CameraSetup, in_rig_file: bool, seed: u64) -> Self {
        let device = Arc::new(Mutex::new(setup.open(seed)));
        Self { setup, in_rig_file, device, light: NORMAL_LIGHT }
    }

    fn field_mm(&self, optics: &CameraConfig) -> Result<[f64; 2], Fault> {
        let simulated = self.setup.is_simulated().then_some(SIMULATED_FIELD_MM);
        self.setup.field_mm.or(optics.field_mm).or(simulated).ok_or_else(|| {
            let name = &optics.camera;
            Fault::new(FaultKind::UndefinedName, format!("it is not known how much {name} sees"))
                .help(format!(
                    "add `field_mm = [width, height]` under [camera.{name}] in the rig file"
                ))
        })
    }
}

impl Cameras {
    pub fn new(rig: &Rig, seed: u64) -> Self {
        let mount = |(name, setup): (&String, &CameraSetup)| {
            (camera_key(name), Mounted::new(setup.clone(), true, seed))
        };
        Self {
            mounted: rig.cameras.iter().map(mount).collect(),
            any_goes: !rig.is_live(),
            seed,
            waiting: BTreeMap::new(),
            desks: BTreeMap::new(),
            watch: None,
        }
    }

    pub fn forget(&mut self, task: TaskId) {
        self.waiting.remove(&task);
        self.desks.remove(&task);
        self.end_watch(task);
    }

    pub fn forget_all(&mut self) {
        self.waiting.clear();
        self.desks.clear();
        self.watch = None;
    }

    pub fn end_watch(&mut self, task: TaskId) {
        self.watch.take_if(|watch| watch.task == task);
    }

    pub fn enqueue(&mut self, task: TaskId, optics: CameraConfig, action: CameraAction) {
        self.waiting.insert(task, (optics, action));
    }

    pub fn move_aim(&mut self, steps: [i8; 2]) {
        for (aim, steps) in self.watch.iter_mut().flat_map(|watch| &mut watch.aim).zip(steps) {
            *aim = (*aim + AIM_STEP * f64::from(steps)).clamp(-0.5, 0.5);
        }
    }

    /// The jogs that bring the marked point under the crosshair.
    fn take_aim(&mut self) -> Result<[(Axis, f64); 2], Fault> {
        let watch = self.watch.as_mut().ok_or_else(|| Fault::refused("there is no live view"))?;
        let (optics, [x, y]) = (watch.optics.clone(), std::mem::take(&mut watch.aim));
        let [width_mm, height_mm] = self.find(&optics.camera)?.field_mm(&optics)?;
        Ok([(Axis::X, x * width_mm), (Axis::Y, y * height_mm)])
    }

    fn find(&mut self, name: &str) -> Result<&mut Mounted, Fault> {
        let (key, seed) = (camera_key(name), self.seed);
        if !self.any_goes && !self.mounted.contains_key(&key) {
            return Err(Fault::refused(format!("the rig file names no camera {}", quoted(name)))
                .help(did_you_mean(&key, self.mounted.keys()))
                .help(format!(
                    "add [camera.{key}]; beside a live device, even a simulated one needs that"
                )));
        }
        Ok(self
            .mounted
            .entry(key)
            .or_insert_with(|| Mounted::new(CameraSetup::default(), false, seed)))
    }
}

impl Engine {
    pub(super) fn serve_cameras(&mut self) {
        if self.stage.is_at_rest() {
            self.serve_exposures();
            while let Some((task, (optics, action))) = self.cameras.waiting.pop_first() {
                let served = self.serve_camera(task, optics, action);
                self.reply_if_ready(task, served);
            }
        }
        if self.next_live_picture().is_some_and(|due| due <= self.now)
            && let Some(watch) = &mut self.cameras.watch
        {
            watch.due = self.now + LIVE_INTERVAL;
            let (task, optics, aim) = (watch.task, watch.optics.clone(), watch.aim);
            if let Ok(shot) = self.shot(&optics) {
                self.chores.start_blocking(task, Stake::None, move |made| shot.live(aim, made));
            }
        }
    }

    pub(super) fn centre_on_aim(&mut self) -> Result<(), Fault> {
        let mut jogs =
            self.cameras.take_aim()?.into_iter().filter(|(_, distance)| *distance != 0.0);
        jogs.try_for_each(|(axis, distance)| self.stage.jog(axis, distance, false))
    }

    pub(super) fn next_live_picture(&self) -> Option<RigTime> {
        let watch = self.cameras.watch.as_ref()?;
        let is_watched = self.asked.get(&watch.task).is_some_and(|form| *form == AnswerKind::Jog);
        // The virtual clock stands still while the operator thinks, so only a jog moves it on.
        let is_due = !self.clock.is_virtual() || watch.due <= self.now;
        (is_watched && is_due && !self.chores.has(watch.task)).then_some(watch.due)
    }

    pub(super) fn shot(&mut self, optics: &CameraConfig) -> Result<Shot, Fault> {
        let pose = self.stage.pose();
        let camera = self.cameras.find(&optics.camera)?;
        let field_mm = camera.field_mm(optics).ok();
        Ok(Shot {
            name: optics.camera.clone(),
            device: camera.device.clone(),
            view: View { pose, field_mm: field_mm.unwrap_or_default(), light: camera.light },
            field_mm,
            // A simulated camera is mounted square.
            orientation: match camera.setup.is_simulated() {
                true => Orientation::default(),
                false => optics.orientation,
            },
            dry_run: self.settings.dry_run,
        })
    }

    fn serve_camera(
        &mut self,
        task: TaskId,
        optics: CameraConfig,
        action: CameraAction,
    ) -> Result<Option<Reply>, Fault> {
        let (camera, name) = (self.cameras.find(&optics.camera)?, &optics.camera);
        let is_simulated = camera.setup.is_simulated();
        // With nothing in its scene, a dry run would learn nothing from a picture.
        let is_blind = self.settings.dry_run && !camera.setup.has_scene();
        let assumption = match action {
            CameraAction::Field => {
                return Ok(Some(Reply::Numbers(camera.field_mm(&optics)?.into())));
            }
            CameraAction::Light { level } => {
                camera.light = level;
                return match (camera.setup.light, camera.in_rig_file) {
                    (Some(output), _) => {
                        self.set_outputs(task, &[output], level > 0.0).map(|()| None)
                    }
                    (None, false) => Ok(Some(Reply::Done)),
                    (None, true) => {
                        Err(Fault::refused(format!("the light of {name} has no output"))
                            .help(format!("add `light = N` under [camera.{name}] in the rig file")))
                    }
                };
            }
            CameraAction::Sharpness { .. } if is_simulated && !camera.setup.has_focus() => {
                Some(format!("{name} was in focus already, as its scene has no focus_z_mm"))
            }
            CameraAction::Find(_) if is_blind => {
                Some(format!("each mark was right under {name}, as its scene has none"))
            }
            CameraAction::Watch => {
                self.cameras.watch = Some(Watch { task, optics, due: self.now, aim: [0.0; 2] });
                return Ok(Some(Reply::Done));
            }
            CameraAction::Capture | CameraAction::Stitch(_) | CameraAction::Save { .. }
                if is_blind =>
            {
                return Ok(Some(Reply::Done));
            }
            _ => None,
        };
        if let Some(assumption) = assumption {
            self.notice(NoticeLevel::Assumption, assumption);
            return Ok(Some(Reply::Assumed));
        }
        let (shot, desk) = (self.shot(&optics)?, self.cameras.desks.entry(task).or_default());
        let saves = matches!(action, CameraAction::Save { .. });
        let (desk, stake) = (desk.clone(), if saves { Stake::File } else { Stake::None });
        self.chores.start_blocking(task, stake, move |products| {
            shot.develop(action, &mut desk.lock(), &mut products.pictures).map(Some)
        });
        Ok(None)
    }
}
