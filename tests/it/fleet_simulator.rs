//! Random fleets, and a closed loop that follows their plans. The benchmark `fleet` uses it too.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{
    OccupancyGrid, Options, Path, Plan, Planner, Robot, Scene, SceneBuilder, Shape, Status, Trajectory,
    TrajectoryOptions,
};

/// The outline of a drive about its axle, in metres.
const FOOTPRINT: [[f64; 2]; 4] = [[0.45, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.45, -0.25]];
/// Random starts are this many metres apart, and so are random goals.
const SEPARATION: f64 = 1.5;
/// A random start or goal is free for a disc of this radius, in metres.
const ROOM: f64 = 0.7;
/// How near its goal a robot must end, in metres and radians.
const GOAL_TOLERANCE: [f64; 2] = [0.1, 0.1];
/// A fleet with no more than this many seconds to go has arrived. Even a trajectory at rest lasts a few periods.
const ARRIVED_SECONDS: f64 = 0.05;
/// An episode that lasts this many times as long as its first plan or trajectory, and so many seconds more, is a livelock.
const LIVELOCK_FACTOR: f64 = 2.0;
const LIVELOCK_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A disc of this radius and speed.
    Disc(f64, f64),
    /// A rectangular differential drive of this speed.
    Drive(f64),
    Rigid,
    Car,
}

/// Robots of several sizes, speeds and kinds.
pub const MIXED: [Kind; 6] =
    [Kind::Drive(1.0), Kind::Disc(0.25, 1.0), Kind::Drive(0.6), Kind::Disc(0.4, 0.7), Kind::Rigid, Kind::Drive(1.5)];

/// A hall of 14 by 10 m with two shelves.
pub fn hall() -> OccupancyGrid {
    let is_shelf = |x: usize, y: usize| (80..200).contains(&x) && ((60..72).contains(&y) || (128..140).contains(&y));
    let cells = Vec::from_iter((0..280 * 200).map(|cell| is_shelf(cell % 280, cell / 280)));
    OccupancyGrid::new(&[200, 280], &cells).unwrap().resolution(0.05).floor_plan()
}

/// Robots of these `kinds`, named by their indices, between random free poses.
pub fn random_fleet(map: &OccupancyGrid, kinds: impl IntoIterator<Item = Kind>, seed: u64) -> Scene {
    let probe = Robot::translating("probe", Shape::circle(ROOM)).start([0.0; 2]).goal([0.0; 2]);
    let probe = SceneBuilder::new().map(map.clone()).robot(probe).build().unwrap();
    let [low, high] = probe.bounds().unwrap();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut taken: [Vec<[f64; 3]>; 2] = Default::default();
    let mut builder = SceneBuilder::new().map(map.clone());
    for (index, kind) in kinds.into_iter().enumerate() {
        let [start, goal] = taken.each_mut().map(|taken| {
            loop {
                let pose = [low[0]..high[0], low[1]..high[1], -PI..PI].map(|range| random.random_range(range));
                let is_apart = taken.iter().all(|other| (other[0] - pose[0]).hypot(other[1] - pose[1]) > SEPARATION);
                if is_apart && probe.is_free(&pose[..2]).unwrap() {
                    taken.push(pose);
                    break pose;
                }
            }
        });
        let (name, outline) = (index.to_string(), Shape::polygon(&FOOTPRINT));
        let (robot, dofs) = match kind {
            Kind::Disc(radius, speed) => (Robot::translating(name, Shape::circle(radius)).max_speed(speed), 2),
            Kind::Drive(speed) => (Robot::differential(name, outline).max_speed(speed), 3),
            Kind::Rigid => (Robot::rigid(name, outline), 3),
            Kind::Car => (Robot::car(name, outline, 0.4, 0.6), 3),
        };
        builder =
            builder.robot(robot.start(&start[..dofs]).goal(&goal[..dofs]).goal_tolerance(&GOAL_TOLERANCE[..dofs - 1]));
    }
    builder.build().unwrap()
}

/// The CPU time of this process, in seconds. Where the system does not tell, it is the time on the wall.
pub fn cpu_seconds() -> f64 {
    #[cfg(unix)]
    {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: it only fills in `time`.
        if unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) } == 0 {
            return time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9;
        }
    }
    static FIRST: std::sync::LazyLock<std::time::Instant> = std::sync::LazyLock::new(std::time::Instant::now);
    FIRST.elapsed().as_secs_f64()
}

/// Where a path is at a time, on its chords.
pub fn position_at(path: &Path, time: f64) -> Vec<f64> {
    let next = path.times.partition_point(|&reached| reached <= time);
    let Some(to) = path.waypoints.get(next) else { return path.waypoints[next - 1].clone() };
    let share = (time - path.times[next - 1]) / (path.times[next] - path.times[next - 1]);
    path.waypoints[next - 1].iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Loop {
    /// The time between two calls of `replan`, in seconds.
    pub tick: f64,
    /// The largest error of each measured value, in metres and radians. A robot follows its plan from where it believes
    /// itself to be, so the error of one tick stays in its true pose.
    pub noise: f64,
    pub follows: Follows,
}

/// What the robots follow, and what they report beside their poses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Follows {
    Plan,
    TrajectoryWithVelocities,
    TrajectoryWithAccelerations,
}

/// An episode in which all robots arrived.
#[derive(Debug)]
pub struct Episode {
    /// The time that they took, over that of the first plan or trajectory.
    pub time_ratio: f64,
    /// The CPU time of each tick, in seconds.
    pub latencies: Vec<f64>,
    /// The number of ticks in which any robot was planned again.
    pub searches: usize,
}

impl Loop {
    /// Runs a fleet to its goals, or says how that failed: by a collision, a refusal or a livelock.
    pub fn run(self, planner: &mut Planner, mut scene: Scene, seed: u64) -> Result<Episode, String> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut episode = Episode { time_ratio: 0.0, latencies: Vec::new(), searches: 0 };
        let mut last: Option<Plan> = None;
        let (mut now, mut first_duration) = (0.0, None);
        loop {
            let began = cpu_seconds();
            let plan = match &last {
                Some(last) => planner.replan(&scene, last, &Options::default()),
                None => planner.plan(&scene, &Options::default()),
            };
            let plan = plan.map_err(|error| format!("refusal at {now:.2} s: {error}"))?;
            if plan.status != Status::Solved {
                let what = if plan.status == Status::InvalidStart { "collision" } else { "refusal" };
                return Err(format!("{what} at {now:.2} s: {:?}", plan.reason));
            }
            let trajectory =
                (self.follows != Follows::Plan).then(|| Trajectory::new(&scene, &plan, &TrajectoryOptions::default()));
            let trajectory = trajectory.transpose().map_err(|error| format!("refusal at {now:.2} s: {error}"))?;
            if last.is_some() {
                episode.latencies.push(cpu_seconds() - began);
                episode.searches += usize::from(plan.planner != "reuse");
            }
            let left = trajectory.as_ref().map_or(plan.makespan.unwrap(), |own| own.points[own.points.len() - 1].time);
            let first_duration = *first_duration.get_or_insert(left);
            if left <= self.tick.max(ARRIVED_SECONDS) {
                return Ok(Episode { time_ratio: (now + left) / first_duration, ..episode });
            } else if now > LIVELOCK_FACTOR * first_duration + LIVELOCK_SECONDS {
                return Err(format!("livelock: {left:.2} s of {first_duration:.2} s are left after {now:.2} s"));
            }

            let point =
                trajectory.as_ref().map(|own| &own.points[own.points.partition_point(|at| at.time < self.tick - 1e-9)]);
            let mut first_joint = 0;
            for path in &plan.paths {
                let joints = first_joint..first_joint + path.joints.len();
                first_joint = joints.end;
                let mut pose =
                    point.map_or_else(|| position_at(path, self.tick), |at| at.positions[joints.clone()].to_vec());
                if let Some(at) = point.filter(|_| self.follows == Follows::TrajectoryWithAccelerations) {
                    scene.set_start_acceleration(&path.name, &at.accelerations[joints.clone()]).unwrap();
                }
                let mut velocity = point.map(|at| at.velocities[joints].to_vec());
                // A robot that stands still keeps its estimate.
                if pose != path.waypoints[0] {
                    let errors = Vec::from_iter(pose.iter().map(|_| self.noise * random.random_range(-1.0..=1.0)));
                    pose.iter_mut().zip(&errors).for_each(|(value, error)| *value += error);
                    // Odometry gives the velocity in the robot's own frame.
                    if let Some(velocity) = velocity.as_mut().filter(|_| !path.gears.is_empty()) {
                        let (sin, cos) = errors[2].sin_cos();
                        (velocity[0], velocity[1]) =
                            (velocity[0] * cos - velocity[1] * sin, velocity[0] * sin + velocity[1] * cos);
                    }
                }
                scene.set_start(&path.name, &pose).unwrap();
                if let Some(velocity) = velocity {
                    scene.set_start_velocity(&path.name, &velocity).unwrap();
                }
            }
            now += point.map_or(self.tick, |at| at.time);
            last = Some(plan);
        }
    }
}
