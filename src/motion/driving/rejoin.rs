//! Ways for a lone car or differential drive to go on from its present state: along its last path, or to a stop.

use super::clothoid::{Clothoid, Pose};
use super::course::Course;
use super::deformation::{Deformation, End};
use super::limits::DriveLimits;
use super::sampling::Sampler;
use super::smooth_path::{Piece, SHORTEST_PIECE, SmoothPath};
use super::start;
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::wrap_angle;
use crate::model::{GoalTolerance, RobotModel, System};
use crate::motion::options::TrajectoryOptions;

/// A state is on the path if it is this near, in metres, radians and 1/m.
const ON_PATH: f64 = 2e-9;
const SAME_CURVATURE: f64 = 1e-7;
/// A robot at rest that is this near the end of a run, in metres or radians, goes on with the next run.
const END_OF_RUN: f64 = 0.02;
/// The usual horizon is this many smoothing lengths and this many braking distances.
const HORIZON_SMOOTHING_LENGTHS: f64 = 6.0;
const HORIZON_BRAKING_DISTANCES: f64 = 2.0;
/// It is also long enough for an offset to be undone with this share of the usual curvature.
const HORIZON_CURVATURE_SHARE: f64 = 0.2;
/// The multiples of the usual horizon that are tried. A shorter one keeps nearer to the path, and a longer one steers less.
const HORIZON_FACTORS: [f64; 4] = [1.0, 2.0, 0.5, 4.0];
/// An error of the curvature fades with this share of the steering rate, where the horizon allows that.
const FADING_SHARE: f64 = 0.05;
/// The lengths that are tried for a stop, as multiples of the shortest on the present curve.
const STOP_FACTORS: [f64; 5] = [1.02, 1.2, 1.6, 2.5, 4.0];
/// The shares of the sharpest turn, at the present speed, that a robot may swerve with while it stops.
const SWERVES: [f64; 7] = [0.0, 0.3, -0.3, 0.6, -0.6, 0.9, -0.9];
/// A swerve steers with this share of the limit. Braking on a curve takes the rest.
const SWERVE_STEERING_SHARE: f64 = 0.5;
/// The last resorts are evasive manoeuvres, which steer and corner with this share of the limits.
const EVASION_STEERING_SHARE: f64 = 0.95;
/// They brake with each of these shares of the limit, and counter-steer after each of these shares of the time to stop.
const EVASION_BRAKING_SHARES: [f64; 4] = [0.95, 0.75, 0.5, 0.25];
const EVASION_COUNTER_STEERS: [f64; 3] = [0.75, 0.5, 0.25];
/// That time is cut into so many steps, each of which is one clothoid.
const EVASION_STEPS: f64 = 32.0;
/// Whether a path can be entered shows within this many braking distances.
const ENTRY_BRAKING_DISTANCES: f64 = 4.0;
const PROJECTION_STEPS: usize = 3;

/// A lone robot that has wheels, in its state at the start.
pub(crate) struct Driver<'a> {
    on_arcs: &'a System<'a>,
    robot: &'a RobotModel,
    options: TrajectoryOptions,
    deadline: Deadline,
    limits: DriveLimits,
    pose: Pose,
    /// Negative in reverse.
    speed: f64,
    turn_rate: f64,
}

/// A path from the robot's state that soon is the last path again.
pub(crate) struct Rejoining {
    pub path: SmoothPath,
    /// How many of its pieces differ from the last path's, and how far the robot is from that path, in metres.
    pub bent: usize,
    pub offset: f64,
}

impl<'a> Driver<'a> {
    pub fn new(on_arcs: &'a System<'a>, deadline: Deadline) -> Self {
        let robot = on_arcs.robots[0];
        let options = TrajectoryOptions::default();
        let limits = DriveLimits::of(robot, &options).expect("the robot has wheels");
        let [speed, turn_rate] = start::rates(robot);
        let pose = [robot.start[0], robot.start[1], robot.start[2]];
        Self { on_arcs, robot, options, deadline, limits, pose, speed, turn_rate }
    }

    fn curvature(&self) -> f64 {
        (self.turn_rate / self.speed.abs()).clamp(-self.limits.curvature, self.limits.curvature)
    }

    /// The least metres in which the robot can stop on its present curve, or the radians if it turns on the spot.
    fn stopping_size(&self) -> f64 {
        let time =
            (self.speed.abs() / self.limits.acceleration).max(self.turn_rate.abs() / self.limits.turn_acceleration);
        time * if self.speed == 0.0 { self.turn_rate.abs() } else { self.speed.abs() } / 2.0
    }

    /// How fast the curvature can change per metre at the present speed.
    fn max_sharpness(&self) -> f64 {
        let by_steering = self.limits.steering.map_or(f64::INFINITY, |steering| steering.curvature_rate(0.0));
        (by_steering / self.speed.abs()).min(self.limits.turn_acceleration / self.speed.powi(2))
    }

    /// Whether the robot moves as this `piece` does.
    fn moves_along(&self, piece: &Piece) -> bool {
        match *piece {
            Piece::Drive { gear, .. } => gear * self.speed > 0.0,
            Piece::Spin(angle) => self.speed == 0.0 && angle * self.turn_rate > 0.0,
        }
    }

    /// Whether the robot can follow a `path` that begins at its pose, within its limits.
    pub fn can_enter(&self, path: &SmoothPath) -> Result<bool> {
        let mut size = 0.0;
        let is_near = |piece: &&Piece| {
            let is_near = size <= ENTRY_BRAKING_DISTANCES * self.stopping_size();
            size += piece.size();
            is_near
        };
        if path.pieces.is_empty() {
            return Ok(start::is_all_but_at_rest(self.robot));
        }
        let count = path.pieces[path.run_from(0)].iter().take_while(is_near).count();
        let course = Course::along(self.on_arcs, &path.part(0..count), &self.options, self.deadline.clone())?;
        let overspeed = start::overspeeds(self.on_arcs, &self.options)[1];
        Ok(Sampler::new(self.on_arcs, &course, self.options.period, overspeed, &self.deadline).can_enter())
    }

    /// Paths that the robot can enter and that soon are `last` again, the best first. The very last one may miss the goal.
    pub fn rejoinings(&self, last: &SmoothPath) -> impl Iterator<Item = Result<Rejoining>> {
        let ahead = self.ahead_on(last).map(|ahead| self.until_goal(ahead));
        let deformations = ahead.as_ref().map(|ahead| self.deformations(ahead)).unwrap_or_default();
        let offset = ahead.as_ref().map_or(0.0, |ahead| self.offset_from(ahead));
        let exact = ahead.as_ref().filter(|ahead| self.is_at_start_of(ahead)).cloned().map(|mut ahead| {
            ahead.poses[0] = self.pose;
            (ahead, 0)
        });
        let bent = deformations.into_iter().filter_map(move |(deformation, share_of_tolerance)| {
            let bent = deformation.apply(ahead.as_ref()?)?;
            let arrives = |share: f64| with_tolerance(self.robot, share).goal_miss(bent.0.end()).is_none();
            share_of_tolerance.is_none_or(arrives).then_some(bent)
        });
        let entered =
            move |(path, bent)| self.can_enter(&path).map(|can| can.then_some(Rejoining { path, bent, offset }));
        exact.into_iter().chain(bent).filter_map(move |found| entered(found).transpose())
    }

    /// The path without what follows its first stop, if that is at the goal already and noise has moved the robot.
    fn until_goal(&self, path: SmoothPath) -> SmoothPath {
        let run = path.run_from(0);
        let has_arrived = !self.is_at(&path.poses[0]) && self.robot.goal_miss(&path.poses[run.end]).is_none();
        if has_arrived && run.end < path.pieces.len() { path.part(run) } else { path }
    }

    fn offset_from(&self, path: &SmoothPath) -> f64 {
        (self.pose[0] - path.poses[0][0]).hypot(self.pose[1] - path.poses[0][1])
    }

    fn curvature_error(&self, path: &SmoothPath) -> f64 {
        match path.pieces[0] {
            piece @ Piece::Drive { shape, .. } if self.moves_along(&piece) => self.curvature() - shape.curvature,
            _ => 0.0,
        }
    }

    fn is_at_start_of(&self, path: &SmoothPath) -> bool {
        self.is_at(&path.poses[0]) && self.curvature_error(path).abs() <= SAME_CURVATURE
    }

    fn is_at(&self, [x, y, heading]: &Pose) -> bool {
        [x - self.pose[0], y - self.pose[1], wrap_angle(heading - self.pose[2])].iter().all(|off| off.abs() <= ON_PATH)
    }

    /// The deformations to try on the path `ahead`. Each has the share of the goal's tolerance that it must end within.
    fn deformations(&self, ahead: &SmoothPath) -> Vec<(Deformation, Option<f64>)> {
        let limits = &self.limits;
        let first = ahead.poses[0];
        let offset = self.offset_from(ahead);
        let radius = limits.turning_radius / HORIZON_CURVATURE_SHARE;
        let horizon = (HORIZON_SMOOTHING_LENGTHS * limits.smoothing_length())
            .max(HORIZON_BRAKING_DISTANCES * self.speed.powi(2) / limits.acceleration / 2.0)
            .max((6.0 * offset * radius).sqrt() + 4.0 * (self.pose[2] - first[2]).abs() * radius);
        let curvature_error = self.curvature_error(ahead);
        let usual = Deformation {
            start: self.pose,
            curvature_error,
            fading: (curvature_error.abs() / (FADING_SHARE * self.max_sharpness())).max(SHORTEST_PIECE),
            horizon,
            held_size: None,
            end: End::Pose,
            max_curvature: limits.curvature,
            max_change: limits.turning_radius.recip(),
        };
        let size = |pieces: &[Piece]| pieces.iter().map(Piece::size).sum::<f64>();
        let held_size = Some(STOP_FACTORS[0] * self.stopping_size());
        let is_stop_near = size(&ahead.pieces[ahead.run_from(0)]) < 2.0 * horizon && self.moves_along(&ahead.pieces[0]);
        let is_end_near = size(&ahead.pieces) < horizon;
        let unbent = Deformation { end: End::Free, horizon: f64::INFINITY, ..usual };

        let mut deformations = Vec::new();
        // Steering for the last millimetres takes long, and is of no use well within the goal's tolerance.
        if is_end_near {
            deformations.extend([(unbent, Some(0.5)), (Deformation { end: End::Position, ..usual }, Some(0.5))]);
        }
        let horizons = HORIZON_FACTORS.map(|factor| Deformation { horizon: factor * horizon, ..usual });
        deformations.extend(horizons.map(|deformation| (deformation, Some(1.0))));
        if is_stop_near {
            deformations.extend(horizons.map(|deformation| (Deformation { held_size, ..deformation }, Some(1.0))));
        }
        if size(&ahead.pieces) < HORIZON_FACTORS[1] * horizon {
            let held_size = held_size.filter(|_| is_stop_near);
            deformations.extend([(unbent, Some(1.0)), (Deformation { held_size, ..unbent }, None)]);
        }
        deformations
    }

    /// What is left of `path` from the place that is nearest to the robot, and on which it moves as it does now.
    fn ahead_on(&self, path: &SmoothPath) -> Option<SmoothPath> {
        let is_at_rest = start::is_all_but_at_rest(self.robot);
        let lever = self.limits.turning_radius;
        let nearest_on = |index: usize| {
            let [from, to] = [path.poses[index], path.poses[index + 1]];
            let step = [to[0] - from[0], to[1] - from[1], lever * (to[2] - from[2])];
            let off = [self.pose[0] - from[0], self.pose[1] - from[1], lever * wrap_angle(self.pose[2] - from[2])];
            let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
            let share = (dot(step, off) / dot(step, step)).clamp(0.0, 1.0);
            let rest = [0, 1, 2].map(|k| off[k] - share * step[k]);
            (dot(rest, rest), index, share)
        };
        let candidates = (0..path.pieces.len()).filter(|&index| is_at_rest || self.moves_along(&path.pieces[index]));
        let (_, mut index, mut share) = candidates.map(nearest_on).min_by(|a, b| a.0.total_cmp(&b.0))?;
        if let piece @ Piece::Drive { gear, shape } = path.pieces[index] {
            for _ in 0..PROJECTION_STEPS {
                let [x, y, heading] = piece.pose(&path.poses[index], share);
                let along = gear * ((self.pose[0] - x) * heading.cos() + (self.pose[1] - y) * heading.sin());
                share = (share + along / shape.length).clamp(-0.5, 1.5);
            }
        }

        let run = path.run_from(index);
        let piece = path.pieces[index];
        let left = path.pieces[run.clone()].iter().map(Piece::size).sum::<f64>() - share * piece.size();
        // Only noise can leave a robot at rest just short of a stop. On its own path it is still braking.
        let is_on_path = self.is_at(&piece.pose(&path.poses[index], share));
        let starts_next_run = is_at_rest && left < if is_on_path { SHORTEST_PIECE } else { END_OF_RUN };
        if starts_next_run && run.end < path.pieces.len() {
            (index, share) = (run.end, 0.0);
        } else if (1.0 - share) * piece.size() < SHORTEST_PIECE && run.len() > 1 {
            (index, share) = (index + 1, (share - 1.0) * piece.size() / path.pieces[index + 1].size());
        }
        let piece = path.pieces[index];
        let share = share.clamp(-0.5, 1.0 - SHORTEST_PIECE / piece.size().max(SHORTEST_PIECE));
        let mut ahead = path.part(index..path.pieces.len());
        (ahead.poses[0], ahead.pieces[0]) = (piece.pose(&path.poses[index], share), piece.part([share, 1.0]));
        let turns = self.pose[2] - ahead.poses[0][2] - wrap_angle(self.pose[2] - ahead.poses[0][2]);
        if turns.abs() > 1.0 {
            ahead.poses.iter_mut().for_each(|pose| pose[2] += turns);
        }
        Some(ahead)
    }

    /// Paths on which the robot comes to rest: first on its present curve, and then with ever sharper swerves.
    pub fn ways_to_stop(&self) -> Result<Vec<SmoothPath>> {
        let shortest = self.stopping_size().max(SHORTEST_PIECE);
        if self.speed == 0.0 {
            return Ok(vec![self.path_of(&[Piece::Spin((STOP_FACTORS[0] * shortest).copysign(self.turn_rate))])]);
        }
        let limits = &self.limits;
        let sharpest = (limits.turn_rate / self.speed.abs()).min(limits.lateral_acceleration / self.speed.powi(2));
        let (gear, curvature) = (self.speed.signum(), self.curvature());
        let sharpest = sharpest.min(limits.curvature).min(2.0 / limits.turning_radius);
        let mut ways = Vec::new();
        for wanted in [curvature].into_iter().chain(SWERVES.map(|share| share * sharpest)) {
            let steering = (wanted - curvature).abs() / (SWERVE_STEERING_SHARE * self.max_sharpness());
            for length in STOP_FACTORS.map(|factor| factor * shortest) {
                let ramp = steering.min(length);
                let reached = if ramp > 0.0 { curvature + (wanted - curvature) * ramp / steering } else { curvature };
                let shapes = [(ramp, [curvature, reached]), (length - ramp, [reached, reached])];
                let pieces = shapes.into_iter().filter(|(length, _)| *length >= SHORTEST_PIECE);
                let pieces = pieces.map(|(length, ends)| Piece::Drive { gear, shape: Clothoid::new(length, ends) });
                let path = self.path_of(&Vec::from_iter(pieces));
                if self.can_enter(&path)? {
                    ways.push(path);
                    // A longer swerve gets farther aside, and so may pass what a short one runs into.
                    if wanted == curvature || wanted == 0.0 {
                        break;
                    }
                }
            }
        }
        for counter_steer in EVASION_COUNTER_STEERS {
            for (braking, side) in EVASION_BRAKING_SHARES.into_iter().flat_map(|share| [(share, 1.0), (share, -1.0)]) {
                let path = self.evasion(braking, side, counter_steer);
                if self.can_enter(&path)? {
                    ways.push(path);
                }
            }
        }
        Ok(ways)
    }

    /// The path of a robot that brakes evenly with a share of its limit, and steers to one `side` as fast as it can. After
    /// the share `counter_steer` of the time, it steers to the other side. As the speed falls, the curve tightens.
    fn evasion(&self, braking_share: f64, side: f64, counter_steer: f64) -> SmoothPath {
        let limits = &self.limits;
        let hardest = braking_share * limits.acceleration;
        let turn_acceleration = EVASION_STEERING_SHARE * limits.turn_acceleration;
        let steering = limits.steering.map_or(f64::INFINITY, |steering| steering.curvature_rate(0.0));
        let interval = self.speed.abs() / hardest / EVASION_STEPS;
        let (mut speed, mut curvature) = (self.speed.abs(), self.curvature());
        let mut pieces = Vec::new();
        loop {
            let is_countering = pieces.len() as f64 >= counter_steer * EVASION_STEPS;
            let side = if is_countering { -side } else { side };
            // The turn rate changes by `speed² * sharpness - braking * curvature` in a second.
            let gentle = hardest.min(turn_acceleration / curvature.abs());
            let braking = if side * curvature > 0.0 && !is_countering { hardest } else { gentle };
            let next_speed = (speed - braking * interval).max(0.0);
            let length = (speed.powi(2) - next_speed.powi(2)) / (2.0 * braking);
            if length < SHORTEST_PIECE {
                break;
            }
            let turning = turn_acceleration + side * braking * curvature;
            let sharpness = (turning / speed.powi(2)).min(EVASION_STEERING_SHARE * steering / speed);
            let cornering = (limits.turn_rate / speed).min(limits.lateral_acceleration / speed.powi(2));
            let stoppable = if is_countering { turn_acceleration / hardest } else { f64::INFINITY };
            let sharpest =
                (EVASION_STEERING_SHARE * cornering).min(stoppable).min(limits.curvature).max(curvature.abs());
            let next = (curvature + side * sharpness * length).clamp(-sharpest, sharpest);
            pieces.push(Piece::Drive { gear: self.speed.signum(), shape: Clothoid::new(length, [curvature, next]) });
            (speed, curvature) = (next_speed, next);
        }
        self.path_of(&pieces)
    }

    fn path_of(&self, pieces: &[Piece]) -> SmoothPath {
        let mut path = SmoothPath::starting_at(&self.pose);
        for piece in pieces {
            path.push(*piece, piece.pose(path.end(), 1.0));
        }
        path
    }
}

/// The robot with a `share` of its goal's tolerance.
fn with_tolerance(robot: &RobotModel, share: f64) -> RobotModel {
    let goal_tolerance = match robot.goal_tolerance.clone() {
        GoalTolerance::Pose { metres, radians } => {
            GoalTolerance::Pose { metres: share * metres, radians: share * radians }
        }
        other => other,
    };
    RobotModel { goal_tolerance, ..robot.clone() }
}
