//! A command of several steps. It is planned whole, so a missing key or a move beyond a limit
//! fails before anything has moved.

use std::sync::Arc;
use std::time::Duration;

use rigsh_hw::stage::Pose;

use super::commands::{Outcome, vacuum_outputs};
use super::geometry::Point;
use super::graph;
use super::state::GantryState;
use crate::format::{Fault, Leg, Reply, Request, RigFacts};
use crate::vm::{Context, Flow};

pub const DEFAULT_SPEED_MM_S: f64 = 5.0;
const DEFAULT_TRAVEL_MM_S: f64 = 50.0;

/// A change to the script's own state, between two steps.
type Update = Arc<dyn Fn(&mut Context) + Send + Sync>;
/// What runs after the last step, with the replies that were kept.
type Completion = Arc<dyn Fn(&mut Context, Vec<Reply>) -> Outcome + Send + Sync>;

enum Step {
    Request(Request),
    /// A request whose reply is kept for the [`Completion`].
    Query(Request),
    Wait(Duration),
    Update(Update),
}

/// The plan of a command, while its steps are being added.
pub struct Procedure<'a> {
    pub gantry: &'a GantryState,
    pub rig: &'a RigFacts,
    steps: Vec<Step>,
    /// Where the stage will be after the steps so far, and the named way that it will have come.
    pub here: Point,
    route: Vec<String>,
    pub first_u_deg: f64,
}

/// Reads the stage's pose, and passes it to `then`.
pub fn with_pose(then: impl Fn(&mut Context, Pose) -> Outcome + Send + Sync + 'static) -> Outcome {
    Ok(Flow::request(Request::ReadPose).then(move |context, reply| match reply {
        Reply::Pose(pose) => then(context, pose),
        other => Err(other.unexpected()),
    }))
}

/// Has `plan` fill a procedure that starts where the stage is, and carries that out.
pub fn perform(
    plan: impl Fn(&mut Procedure) -> Result<(), Fault> + Send + Sync + 'static,
) -> Outcome {
    perform_then(plan, |_, (), _| Ok(Flow::Next))
}

/// Like [`perform`]. `completion` gets what `plan` returned, and the replies to its queries.
pub fn perform_then<T: Send + Sync + 'static>(
    plan: impl Fn(&mut Procedure) -> Result<T, Fault> + Send + Sync + 'static,
    completion: impl Fn(&mut Context, &T, Vec<Reply>) -> Outcome + Clone + Send + Sync + 'static,
) -> Outcome {
    with_pose(move |context, pose| {
        let (rig, gantry) = (context.rig, &*context.workspace.state::<GantryState>());
        let here = Point::new(pose.x_mm, pose.y_mm, pose.z_mm);
        let mut procedure = Procedure {
            gantry,
            rig,
            steps: Vec::new(),
            here,
            route: gantry.route.clone(),
            first_u_deg: pose.u_deg,
        };
        let (planned, completion) = (plan(&mut procedure)?, completion.clone());
        let steps = procedure.checked_steps();
        let completion: Completion =
            Arc::new(move |context, replies| completion(context, &planned, replies));
        resume(context, Progress { steps, next: 0, replies: Vec::new(), completion })
    })
}

#[derive(Clone)]
struct Progress {
    steps: Arc<[Step]>,
    next: usize,
    replies: Vec<Reply>,
    completion: Completion,
}

fn resume(context: &mut Context, mut progress: Progress) -> Outcome {
    let steps = progress.steps.clone();
    for step in &steps[progress.next..] {
        progress.next += 1;
        let flow = match step {
            Step::Request(request) | Step::Query(request) => Flow::request(request.clone()),
            Step::Wait(duration) => Flow::Sleep(*duration, None),
            Step::Update(update) => {
                update(context);
                continue;
            }
        };
        let keeps_reply = matches!(step, Step::Query(_));
        return Ok(flow.then(move |context, reply| {
            let mut progress = progress.clone();
            progress.replies.extend(keeps_reply.then_some(reply));
            resume(context, progress)
        }));
    }
    (progress.completion)(context, progress.replies)
}

impl Procedure<'_> {
    /// The steps, preceded by a check of all their moves against the limits.
    fn checked_steps(self) -> Arc<[Step]> {
        let legs = self.steps.iter().flat_map(|step| match step {
            Step::Request(Request::Move { legs }) => &legs[..],
            _ => &[],
        });
        let legs: Vec<Leg> = legs.copied().collect();
        let check = (!legs.is_empty()).then_some(Step::Request(Request::CheckMove { legs }));
        check.into_iter().chain(self.steps).collect()
    }

    pub fn request(&mut self, request: Request) {
        self.steps.push(Step::Request(request));
    }

    pub fn query(&mut self, request: Request) {
        self.steps.push(Step::Query(request));
    }

    pub fn wait(&mut self, duration: Duration) {
        self.steps.extend((!duration.is_zero()).then_some(Step::Wait(duration)));
    }

    pub fn then(&mut self, update: impl Fn(&mut Context) + Send + Sync + 'static) {
        self.steps.push(Step::Update(Arc::new(update)));
    }

    pub fn update_state(&mut self, change: impl Fn(&mut GantryState) + Send + Sync + 'static) {
        self.then(move |context| change(context.workspace.state()));
    }

    pub fn move_to(&mut self, point: Point, speed_mm_s: f64) {
        self.here = point;
        self.request(Request::Move { legs: vec![Leg::line(point.into(), speed_mm_s)] });
    }

    pub fn move_z_to(&mut self, z_mm: f64, speed_mm_s: f64) {
        self.move_to(Point::new(self.here.x, self.here.y, z_mm), speed_mm_s);
    }

    /// Rises before it goes across, and descends after that.
    pub fn move_safely_to(&mut self, point: Point, speed_mm_s: f64) {
        self.move_z_to(self.here.z.min(point.z), speed_mm_s);
        self.move_to(Point::new(point.x, point.y, self.here.z), speed_mm_s);
        self.move_to(point, speed_mm_s);
    }

    /// Turns the U axis to `angle_deg`, as scripts count angles.
    pub fn turn_to(&mut self, angle_deg: f64, turn_deg_s: f64) -> Result<(), Fault> {
        let u_deg = Some(angle_deg * self.gantry.turn_sign()? + 0.0);
        let leg = Leg { u_deg, turn_deg_s: Some(turn_deg_s), ..Leg::default() };
        self.request(Request::Move { legs: vec![leg] });
        Ok(())
    }

    pub fn travel_mm_s(&self) -> Result<f64, Fault> {
        travel_mm_s(self.gantry)
    }

    /// Follows the graph. Unless `direct`, it first goes back to the last named position.
    pub fn follow(&mut self, goal: &str, speed_mm_s: f64, direct: bool) -> Result<(), Fault> {
        let worktable = &self.gantry.worktable;
        let route = graph::route(worktable, &self.route, self.here, goal)?;
        let stops = &route[usize::from(direct && route.len() > 1)..];
        let leg_to = |name: &String| Ok(Leg::line(graph::position(worktable, name)?, speed_mm_s));
        let legs = stops.iter().map(leg_to).collect::<Result<_, Fault>>()?;
        (self.here, self.route) = (graph::position(worktable, goal)?.into(), vec![goal.into()]);

        let arrived = self.route.clone();
        self.update_state(move |gantry| gantry.route.clone_from(&route));
        self.request(Request::Move { legs });
        self.update_state(move |gantry| gantry.route.clone_from(&arrived));
        Ok(())
    }

    /// Rises to the graph before it goes back to it, since a tool may be just above a part.
    pub fn go_to(&mut self, goal: &str) -> Result<(), Fault> {
        let worktable = &self.gantry.worktable;
        let route = graph::route(worktable, &self.route, self.here, goal)?;
        let [_, _, z_mm] = graph::position(worktable, route.first().map_or(goal, String::as_str))?;
        if z_mm < self.here.z {
            self.move_z_to(z_mm, self.travel_mm_s()?);
        }
        self.follow(goal, self.travel_mm_s()?, false)
    }

    pub fn set_vacuum(&mut self, channel: &str, on: bool) -> Result<(), Fault> {
        let outputs = vacuum_outputs(&self.gantry.worktable, self.rig, channel)?;
        self.request(Request::SetVacuum { outputs, on });
        Ok(())
    }
}

pub fn travel_mm_s(gantry: &GantryState) -> Result<f64, Fault> {
    gantry.worktable.positive("motion.travel_speed", DEFAULT_TRAVEL_MM_S)
}
