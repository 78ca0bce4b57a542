//! Chooses where a differential drive heads, by simulating it on candidate courses.
//!
//! A drive cannot slide along a separating plane, and must turn before it can step aside. So, as in the dynamic window
//! approach (Fox, Burgard and Thrun 1997), each candidate is rolled out within the drive's limits, and the one is taken
//! that best trades progress against nearness to what moves. That only sets the objective of the quadratic program: the
//! dampers and the proof of each step keep the drive safe.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, TAU};

use super::drive::{Course, Drive, PlanarPose, Twist, offset_to};
use super::{Settings, State};
use crate::Result;
use crate::geometry::wrap_angle;
use crate::model::{RobotModel, System, World};
use crate::verify::{Nearest, Verifier};

/// A rollout has at most this many steps, and its distances are measured along chords of `STEPS_PER_CHORD` of them.
const MAX_STEPS: f64 = 128.0;
const STEPS_PER_CHORD: usize = 8;
/// Those distances are at least this share of the true ones.
const CERTAINTY: f64 = 0.9;
/// The candidates have this many headings, and these shares of the top speed.
const HEADINGS: u32 = 24;
const SPEED_SHARES: [f64; 3] = [1.0, 0.5, 0.25];
/// What stands still blocks a course only within the braking distance and this many of the drive's radii. A drive that is
/// nearer than so many radii to its goal no longer wants its top speed.
const LOOKAHEAD_RADII: f64 = 4.0;
/// A course must pass what stands still by the security distance and this share of the dampers' band, or by
/// `KEPT_GAP_SHARE` of the present gap or the goal's, if that is less.
const BAND_SHARE: f64 = 0.5;
const KEPT_GAP_SHARE: f64 = 0.9;

// A right angle between a course and the wanted direction costs 1.
/// The cost of missing the wanted speed by the top speed. Standing still thus beats a course that leads away.
const SPEED_COST: f64 = 1.2;
/// The cost of a right angle between a course and the present heading, which keeps a drive to the side that it has chosen.
const TURN_COST: f64 = 0.3;
/// The cost of swerving to the left, which makes two drives that meet head on both keep to the right.
const LEFT_COST: f64 = 0.05;
/// The cost of touching what moves. It falls with the square of the gap, to 0 at a gap of the drive's radius.
const NEARNESS_COST: f64 = 4.0;
/// The cost of a collision with what moves at the end of the rollout. One at its start costs twice as much.
const COLLISION_COST: f64 = 8.0;
/// The cost of a candidate that is blocked by what stands still.
const BLOCKED_COST: f64 = 4.0;

pub(super) struct Choice {
    pub twist: Twist,
    /// Whether a rollout has shown that the course stays clear of what moves.
    pub has_way_out: bool,
}

/// The twist that the drive numbered `robot` should have next, on its `wanted` course or on a better one.
pub(super) fn choose(
    verifier: &Verifier,
    now: &State,
    settings: &Settings,
    robot: usize,
    drive: Drive,
    wanted: Course,
) -> Result<Choice> {
    let (pose, last) = now.drive_state(robot);
    if settings.anticipation == 0.0 {
        return Ok(Choice { twist: drive.follow(wanted, &pose, last, now.period), has_way_out: false });
    }
    let horizon = settings.anticipation + PI / drive.max.turn_rate;
    let system = now.system;
    let others = (0..system.robots.len()).filter(|&other| other != robot);
    let (moving, resting): (Vec<usize>, Vec<usize>) = others.partition(|&other| now.is_under_way(other));
    let models = |robots: &[usize]| Vec::from_iter(robots.iter().map(|&other| system.robots[other]));
    let own: [&RobotModel; 1] = [system.robots[robot]];
    let nothing = World::empty(false);
    let among_resting = System::among(system.world, own, models(&resting));
    let among_moving = System::among(&nothing, own, models(&moving));
    let mut rollouts = Rollouts {
        now,
        drive,
        start: (pose, last),
        horizon,
        still: verifier.for_system(&among_resting),
        resting: resting.iter().flat_map(|&other| &now.q[system.spans[other].clone()]).copied().collect(),
        spare: settings.security + BAND_SHARE * (settings.influence - settings.security),
        traffic: verifier.for_system(&among_moving),
        moving,
        least_gap: system.world.margin + settings.security,
    };
    rollouts.fit_spare_to(&pose)?;
    if let Course::Reach([Some(x), Some(y), heading]) = wanted {
        rollouts.fit_spare_to(&[x, y, heading.unwrap_or(pose[2])])?;
    }
    let (cost, course) = rollouts.best(wanted)?;
    Ok(Choice { twist: drive.follow(course, &pose, last, now.period), has_way_out: cost < COLLISION_COST })
}

struct Rollouts<'a> {
    now: &'a State<'a>,
    drive: Drive,
    start: (PlanarPose, Twist),
    /// In seconds.
    horizon: f64,
    /// For the drive in the world, followed by the robots and obstacles that have the configuration `resting`.
    still: Verifier<'a>,
    resting: Vec<f64>,
    /// The distance beyond the margin to keep from those.
    spare: f64,
    /// For the drive, followed by the robots and obstacles that are `moving`.
    traffic: Verifier<'a>,
    moving: Vec<usize>,
    /// To come nearer than this to those is a collision.
    least_gap: f64,
}

impl Rollouts<'_> {
    /// Lowers `spare` to what a drive at `pose` has, unless it collides there.
    fn fit_spare_to(&mut self, pose: &PlanarPose) -> Result<()> {
        let q = [pose, &self.resting[..]].concat();
        let margin = self.still.system.world.margin;
        let mut to_bounds = Nearest { distance: self.spare / KEPT_GAP_SHARE, certainty: 1.0 };
        self.still.measure_bounds([&q, &q], &mut to_bounds)?;
        let gap = self.still.clearance(&q, margin + to_bounds.distance)? - margin;
        if gap > 0.0 {
            self.spare = self.spare.min(KEPT_GAP_SHARE * gap);
        }
        Ok(())
    }

    /// The cheapest of the `wanted` course and the candidates, with its cost.
    fn best(&self, wanted: Course) -> Result<(f64, Course)> {
        let (direction, speed_share) = self.intent(wanted);
        // The dampers slow a blocked course down, and may yet lead it through a narrow gap, so it is as good as standing.
        // A twist that the user asks for is not led round what stands still.
        let if_blocked = if matches!(wanted, Course::Hold(_)) { 0.0 } else { SPEED_COST * speed_share };
        let mut best = (self.risk(wanted, if_blocked, f64::INFINITY)?, wanted);
        if best.0 > 0.0 {
            for (cost, course) in self.candidates(direction, speed_share) {
                if cost >= best.0 {
                    break;
                }
                let cost = cost + self.risk(course, BLOCKED_COST, best.0 - cost)?;
                if cost < best.0 {
                    best = (cost, course);
                }
            }
        }
        Ok(best)
    }

    /// The direction in which `course` leads, and the share of the top speed that it asks for.
    fn intent(&self, course: Course) -> (f64, f64) {
        let (pose, _) = &self.start;
        let along = |heading: f64, speed: f64| {
            (heading + if speed < 0.0 { PI } else { 0.0 }, (speed.abs() / self.drive.max.speed).min(1.0))
        };
        match course {
            Course::Hold(twist) => along(pose[2], self.drive.in_gear(twist).speed),
            Course::Head { heading, speed } => along(heading, speed),
            Course::Reach(goal) => {
                let offset = offset_to(goal, pose);
                (offset.y.atan2(offset.x), (offset.norm() / (LOOKAHEAD_RADII * self.drive.radius)).min(1.0))
            }
        }
    }

    /// Other courses, each with the cost of its departure from the wanted `direction` and speed, cheapest first.
    fn candidates(&self, direction: f64, wanted_share: f64) -> Vec<(f64, Course)> {
        let own_heading = self.start.0[2];
        let candidate = |heading: f64, share: f64| {
            let deviation = wrap_angle(heading + if share < 0.0 { PI } else { 0.0 } - direction);
            let cost = wanted_share * (deviation.abs() / FRAC_PI_2 + if deviation > 0.0 { LEFT_COST } else { 0.0 })
                + SPEED_COST * (share.abs() - wanted_share).abs()
                + TURN_COST * wrap_angle(heading - own_heading).abs() / FRAC_PI_2;
            (cost, Course::Head { heading, speed: share * self.drive.max.speed })
        };
        let mut all = vec![(SPEED_COST * wanted_share, Course::Hold(Twist::default()))];
        for share in SPEED_SHARES {
            let headings = (0..HEADINGS).map(|number| direction + TAU * f64::from(number) / f64::from(HEADINGS));
            all.extend(headings.chain([own_heading]).map(|heading| candidate(heading, share)));
            if self.drive.may_reverse {
                let turns = [0.0, -FRAC_PI_4, FRAC_PI_4, -FRAC_PI_2, FRAC_PI_2];
                all.extend(turns.map(|turn| candidate(own_heading + turn, -share)));
            }
        }
        all.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        all
    }

    /// The cost of what the drive meets on `course`, which includes `if_blocked` if something that stands still stops it.
    /// The rollout ends early once the cost reaches `limit`.
    fn risk(&self, course: Course, if_blocked: f64, limit: f64) -> Result<f64> {
        let Self { drive, .. } = self;
        let step = self.now.period.max(self.horizon / MAX_STEPS);
        let chords = (self.horizon / (step * STEPS_PER_CHORD as f64)).ceil();
        let lookahead = LOOKAHEAD_RADII * drive.radius + drive.max.speed.powi(2) / (2.0 * drive.max_change.speed);
        let (mut pose, mut twist) = self.start;
        let mut travelled = 0.0;
        let mut is_stopped = false;
        let [mut blockage, mut nearness] = [0.0; 2];
        for chord in (0..chords as u32).map(f64::from) {
            let from = pose;
            if !is_stopped {
                for _ in 0..STEPS_PER_CHORD {
                    twist = drive.accelerated(twist, drive.follow(course, &pose, twist, step), step);
                    pose = twist.driven(&pose, step);
                }
                let length = (pose[0] - from[0]).hypot(pose[1] - from[1]);
                let [before, after] = [from, pose].map(|pose| [&pose, &self.resting[..]].concat());
                if let Some(contact) = self.still.keeping(&before, &after, self.spare)? {
                    blockage = if travelled + contact.at * length <= lookahead { if_blocked } else { 0.0 };
                    pose = std::array::from_fn(|k| from[k] + contact.at * (pose[k] - from[k]));
                    is_stopped = true;
                }
                travelled += length;
            }
            if !self.moving.is_empty() {
                let seconds = [chord, chord + 1.0].map(|chord| chord * step * STEPS_PER_CHORD as f64);
                match self.gap_to_traffic([from, pose], seconds)? {
                    Some(gap) => nearness = f64::max(nearness, NEARNESS_COST * (1.0 - gap / drive.radius).powi(2)),
                    None => return Ok(blockage + COLLISION_COST * (2.0 - chord / chords)),
                }
            } else if is_stopped || travelled > lookahead {
                break;
            }
            if blockage + nearness >= limit {
                break;
            }
        }
        Ok(blockage + nearness)
    }

    /// The least gap beyond `least_gap`, up to the drive's radius, to what moves during a chord. None in a collision.
    fn gap_to_traffic(&self, poses: [PlanarPose; 2], seconds: [f64; 2]) -> Result<Option<f64>> {
        let [from, to] = [0, 1].map(|end| {
            let mut q = poses[end].to_vec();
            self.moving.iter().for_each(|&other| self.now.append_predicted(other, seconds[end], &mut q));
            q
        });
        let range = self.least_gap + self.drive.radius;
        let mut nearest = Nearest { distance: range, certainty: CERTAINTY };
        let contact = self.traffic.step(&from, &to, self.least_gap, &mut nearest)?;
        let gap = if nearest.distance < range { nearest.distance - self.least_gap } else { self.drive.radius };
        Ok(contact.is_none().then_some(gap))
    }
}
