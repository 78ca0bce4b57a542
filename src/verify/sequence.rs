//! Follows a robot's waypoints through the steps of its sequence: it must pass each place in order, and keep to each
//! line and arc outside the blends.
//!
//! A motion may touch a place more than once, so it may be on several steps at a time, like a nondeterministic automaton.
//! It is valid if it ends on the last step. A place counts as passed only at a configuration that is seen to meet it.

use std::collections::VecDeque;

use super::lapse::{PRECISION, first_lapse};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{CartesianPath, Vec3};
use crate::model::{Goal, LINE_TOLERANCE, RobotModel, Role, Step, System, Target, World};

/// A configuration counts as passed within this many metres or radians in each value.
const CONFIGURATION_TOLERANCE: f64 = 1e-3;
/// The search for a passing within one segment ends at this precision, in metres or radians, or after so many tests.
const PASSING_PRECISION: f64 = 1e-7;
const MAX_PASSING_TESTS: usize = 1 << 14;
/// An angle of an orientation's error is taken to change at most this many times as fast as the link turns.
const ANGLE_GAIN: f64 = 3.0;

/// A place on a route: the number of a segment between two waypoints, plus a share of that segment.
pub(crate) type Mark = f64;

/// How a route goes through a robot's steps.
pub(crate) struct Progress<'a> {
    robot: &'a RobotModel,
    pub steps: Vec<Step>,
    /// Where the route first reaches the place of each step but the last.
    pub passings: Vec<Mark>,
}

/// Where a route breaks its sequence, and how.
pub(crate) struct Deviation {
    pub mark: Mark,
    pub link: usize,
    pub reason: String,
}

/// The progress of a route that ends at the robot's goal, by the first alternative whose steps it keeps.
pub(crate) fn progress<'a>(
    world: &World,
    robot: &'a RobotModel,
    route: &[Vec<f64>],
    deadline: &Deadline,
) -> Result<Result<Progress<'a>, Deviation>> {
    let alone = &System::new(world, [robot]);
    let end = &route[route.len() - 1];
    let met = robot.target_sets().enumerate().filter(|(_, targets)| robot.target_miss(targets, end).is_none());
    let mut alternatives = Vec::from_iter(met.map(|(alternative, _)| alternative));
    if alternatives.is_empty() {
        alternatives.push(0);
    }
    let mut first_deviation = None;
    for alternative in alternatives {
        let deviation = match robot.steps(alternative) {
            Err(reason) => Deviation { mark: 0.0, link: 0, reason: format!("for `{}`, {reason}", robot.name) },
            Ok(steps) => match (Tracker { alone, robot, steps: &steps, deadline }).passings(route)? {
                Ok(passings) => return Ok(Ok(Progress { robot, steps, passings })),
                Err(deviation) => deviation,
            },
        };
        first_deviation.get_or_insert(deviation);
    }
    Ok(Err(first_deviation.expect("there is an alternative")))
}

/// How far `q` is from meeting the place of a `step` exactly, blends apart. It is 0 or less if `q` meets it. Metres and
/// radians count alike.
pub(crate) fn miss_of_place(robot: &RobotModel, step: &Step, q: &[f64]) -> f64 {
    match &step.place {
        Goal::Configurations(choices) => {
            let misses = choices.iter().map(|choice| robot.mismatch(q, choice).0);
            misses.fold(f64::INFINITY, f64::min) - CONFIGURATION_TOLERANCE
        }
        Goal::Targets(targets) => {
            let poses = robot.tree.poses(q);
            let miss = |target: &Target| {
                let frame = &robot.links[target.link].frame;
                let turn =
                    target.orientation.map(|wanted| (wanted.error(&frame.pose(&poses)).abs() - wanted.tolerance).max());
                turn.unwrap_or(f64::NEG_INFINITY).max(-target.depth(&frame.place(&poses, &target.point)))
            };
            targets.iter().map(miss).fold(f64::NEG_INFINITY, f64::max)
        }
    }
}

/// How far the tool at `q` is outside the ball in which the corner of a `step` may be cut. It is infinite with no blend.
fn miss_of_blend(robot: &RobotModel, step: &Step, q: &[f64]) -> f64 {
    match step.position {
        Some(centre) if step.blend > 0.0 => (robot.tool_position(&step.tool, q) - centre).norm() - step.blend,
        _ => f64::INFINITY,
    }
}

struct Tracker<'a> {
    alone: &'a System<'a>,
    robot: &'a RobotModel,
    steps: &'a [Step],
    deadline: &'a Deadline,
}

impl Tracker<'_> {
    fn passings(&self, route: &[Vec<f64>]) -> Result<Result<Vec<Mark>, Deviation>> {
        // Each way to be under way is the list of its passings so far, whose length is the number of its present step.
        let mut under_way: Vec<Vec<Mark>> = vec![Vec::new()];
        // The latest step that the route has left too early, and where.
        let mut left: Option<(usize, Mark, Vec<f64>)> = None;
        for segment in 0..(route.len() - 1).max(1) {
            self.deadline.check()?;
            let ends = [&route[segment][..], &route[(segment + 1).min(route.len() - 1)]];
            let mut queue = VecDeque::from(std::mem::take(&mut under_way));
            while let Some(passings) = queue.pop_front() {
                let step = passings.len();
                let begin = passings.last().map_or(0.0, |mark| (mark - segment as f64).max(0.0));
                let lapse = self.lapse(step, ends, begin)?;
                let is_next_under_way = queue.front().is_some_and(|next| next.len() == step + 1);
                if step + 1 < self.steps.len()
                    && !is_next_under_way
                    && let Some(share) = self.passing(step, ends, [begin, lapse.unwrap_or(1.0)])
                {
                    queue.push_front([&passings[..], &[segment as f64 + share]].concat());
                }
                match lapse {
                    Some(share) if left.as_ref().is_none_or(|(latest, ..)| step >= *latest) => {
                        left = Some((step, segment as f64 + share, self.alone.interpolate(ends[0], ends[1], share)));
                    }
                    Some(_) => {}
                    // A free step never lapses, so the steps before it are of no further use.
                    None if self.steps[step].path.is_none() => under_way = vec![passings],
                    None => under_way.push(passings),
                }
            }
        }
        Ok(match (under_way.pop(), left) {
            (Some(passings), _) if passings.len() + 1 == self.steps.len() => Ok(passings),
            (Some(passings), left) if left.as_ref().is_none_or(|(step, ..)| passings.len() >= *step) => {
                Err(self.missed(route, &passings))
            }
            (_, left) => {
                let (step, mark, q) = left.expect("a route that is on no step has left one");
                Err(self.strayed(route, step, mark, &q))
            }
        })
    }

    /// The deviation of a route that gets no further than these `passings`.
    fn missed(&self, route: &[Vec<f64>], passings: &[Mark]) -> Deviation {
        let step = &self.steps[passings.len()];
        let later = route.iter().enumerate().skip(passings.last().map_or(0, |mark| mark.floor() as usize));
        let misses = later.map(|(waypoint, q)| (self.miss(passings.len(), q), waypoint));
        let (miss, waypoint) = misses.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a passing lies on the route");
        let verb = if step.stop { "has no waypoint at" } else { "does not pass" };
        let reason =
            format!("`{}` {verb} {}: its nearest waypoint misses that by {miss:.4}", self.robot.name, step.name);
        Deviation { mark: waypoint as f64, link: step.tool.link, reason }
    }

    /// The deviation of a route that leaves the path of a `step` at `q`.
    fn strayed(&self, route: &[Vec<f64>], step: usize, mark: Mark, q: &[f64]) -> Deviation {
        let Step { name, path, tool, .. } = &self.steps[step];
        let path = path.expect("only a line or an arc can be left");
        let along = path.nearest(&self.robot.tool_position(tool, q)) * path.length();
        let shape = match (name.role, path) {
            (Role::Approach, _) => "straight approach",
            (_, CartesianPath::Line { .. }) => "straight line",
            (_, CartesianPath::Arc { .. }) => "arc",
        };
        let reason = format!(
            "`{}` leaves its {shape} by over {LINE_TOLERANCE} m, after {along:.4} of the {:.4} m of {name}",
            self.robot.name,
            path.length()
        );
        Deviation { mark: mark.min((route.len() - 1) as f64), link: tool.link, reason }
    }

    /// How far `q` is from ending a `step` and beginning the next. It is 0 or less if it does.
    fn miss(&self, step: usize, q: &[f64]) -> f64 {
        let own = &self.steps[step];
        let of_place = miss_of_place(self.robot, own, q).min(miss_of_blend(self.robot, own, q));
        if self.steps[step + 1].path.is_some() { of_place.max(-self.depth(step + 1, [q, q], false)) } else { of_place }
    }

    /// The first share of a segment, between two `shares`, at which a `step` is seen to end and the next to begin.
    fn passing(&self, step: usize, ends: [&[f64]; 2], shares: [f64; 2]) -> Option<f64> {
        let miss_at = |share: f64| match share {
            0.0 => self.miss(step, ends[0]),
            1.0 => self.miss(step, ends[1]),
            _ => self.miss(step, &self.alone.interpolate(ends[0], ends[1], share)),
        };
        if self.steps[step].stop {
            return shares.into_iter().find(|&share| (share == 0.0 || share == 1.0) && miss_at(share) <= 0.0);
        }
        let rate = self.rate_of_miss(step, ends);
        let mut intervals = vec![(shares, shares.map(miss_at))];
        let is_met_at_end = intervals[0].1[1] <= 0.0;
        for _ in 0..MAX_PASSING_TESTS {
            let Some(([first, last], [before, after])) = intervals.pop() else { break };
            let change = rate * (last - first);
            if before <= 0.0 {
                return Some(first);
            } else if change > PASSING_PRECISION && before + after <= change {
                let middle = first.midpoint(last);
                let between = miss_at(middle);
                intervals.extend([([middle, last], [between, after]), ([first, middle], [before, between])]);
            } else if after <= 0.0 {
                return Some(last);
            }
        }
        is_met_at_end.then_some(shares[1])
    }

    /// About the most that the [`miss`](Self::miss) of a `step` can change over a segment. An underestimate could only
    /// overlook a passing.
    fn rate_of_miss(&self, step: usize, ends: [&[f64]; 2]) -> f64 {
        let robot = self.robot;
        let speed = |link: usize, point: &Vec3| robot.tree.point_rates(&robot.links[link].frame, point, ends).speed;
        let of_tools = self.steps[step..=step + 1].iter().map(|own| speed(own.tool.link, &own.tool.point));
        let of_target = |target: &Target| {
            let turn = target.orientation.map_or(0.0, |_| robot.tree.turn(&robot.links[target.link].frame, ends));
            speed(target.link, &target.point).max(ANGLE_GAIN * turn)
        };
        let of_place = match &self.steps[step].place {
            Goal::Targets(targets) => targets.iter().map(of_target).fold(0.0, f64::max),
            Goal::Configurations(_) => robot.travel(ends[0], ends[1]).map(|(_, distance)| distance).fold(0.0, f64::max),
        };
        of_tools.fold(of_place, f64::max)
    }

    /// The first share of a segment, from `begin` on, at which the tool is not proven to keep to the path of a `step`.
    fn lapse(&self, step: usize, ends: [&[f64]; 2], begin: f64) -> Result<Option<f64>> {
        if self.steps[step].path.is_none() {
            return Ok(None);
        }
        let from = if begin > 0.0 { &self.alone.interpolate(ends[0], ends[1], begin) } else { ends[0] };
        let is_kept = |ends: [&[f64]; 2]| Ok(self.depth(step, ends, true) >= -PRECISION * LINE_TOLERANCE);
        if is_kept([from, ends[1]])? {
            return Ok(None);
        }
        let is_met = |q: &[f64]| Ok(self.depth(step, [q, q], false) >= 0.0);
        let lapse = first_lapse(self.alone, [from, ends[1]], self.deadline, is_met, is_kept)?;
        Ok(lapse.map(|(share, _)| begin + share * (1.0 - begin)))
    }

    /// A lower bound on how far the tool stays inside the corridor of a `step`, on the straight motion between two
    /// configurations, which differ only if it `moves`. The corridor is the tube about the path and the blends at its ends.
    fn depth(&self, step: usize, ends: [&[f64]; 2], moves: bool) -> f64 {
        let robot = self.robot;
        let Step { tool, path, blend, .. } = &self.steps[step];
        let path = path.expect("the step has a path");
        let first = robot.tool_position(tool, ends[0]);
        let points = [first, if moves { robot.tool_position(tool, ends[1]) } else { first }];
        let sag =
            if moves { robot.tree.point_rates(&robot.links[tool.link].frame, &tool.point, ends).sag() } else { 0.0 };

        let feet = points.map(|point| path.nearest(&point));
        let off = (points[0] - path.at(feet[0])).norm().max((points[1] - path.at(feet[1])).norm());
        let in_tube = LINE_TOLERANCE - off - path.sagitta(feet);
        // A ball is convex, so a chord is as deep inside it as its shallower end.
        let in_ball =
            |t: f64, radius: f64| radius - (points[0] - path.at(t)).norm().max((points[1] - path.at(t)).norm());
        let blend_before = step.checked_sub(1).map_or(0.0, |before| self.steps[before].blend);
        in_tube.max(in_ball(0.0, blend_before)).max(in_ball(1.0, *blend)) - sag
    }
}

impl Progress<'_> {
    /// The steps that a `segment` takes part in, each with the shares of the segment that belong to it.
    pub fn parts_of(&self, segment: usize) -> impl Iterator<Item = (usize, [f64; 2])> + Clone {
        let [begin, end] = [segment as f64, segment as f64 + 1.0];
        let first = self.passings.partition_point(|&mark| mark <= begin);
        let last = self.passings.partition_point(|&mark| mark < end);
        let part = move |step: usize| {
            let from = if step == first { 0.0 } else { self.passings[step - 1] - begin };
            (step, [from, if step == last { 1.0 } else { self.passings[step] - begin }])
        };
        (first..=last).map(part).filter(|(_, [from, to])| from < to)
    }

    /// Whether the tool at `q` is within the blend or the tolerance about the place of a `step`.
    pub fn is_at_corner(&self, step: usize, q: &[f64]) -> bool {
        let step = &self.steps[step];
        let tolerance = step.target().map_or(0.0, Target::outer_radius).max(2.0 * CONFIGURATION_TOLERANCE);
        let distance = |centre: Vec3| (self.robot.tool_position(&step.tool, q) - centre).norm();
        step.position.is_some_and(|centre| distance(centre) <= step.blend + tolerance)
    }

    /// The waypoint of `route` that comes nearest to the place of a `step`, which is not the last, as it passes there.
    pub fn waypoint_at(&self, step: usize, route: &[Vec<f64>]) -> usize {
        let own = &self.steps[step];
        let miss = |waypoint: usize| match own.position {
            Some(centre) => (self.robot.tool_position(&own.tool, &route[waypoint]) - centre).norm(),
            None => miss_of_place(self.robot, own, &route[waypoint]),
        };
        // A turn on the spot leaves the position as it is, so the whole place decides then.
        let is_nearer = |next: usize| {
            let whole = |waypoint: usize| miss_of_place(self.robot, own, &route[waypoint]);
            miss(next) < miss(next - 1) - PASSING_PRECISION
                || own.blend == 0.0 && whole(next - 1) > 0.0 && whole(next) <= 0.0
        };
        let first = self.passings[step].floor() as usize;
        (first + 1..route.len()).take_while(|&next| is_nearer(next)).last().unwrap_or(first.min(route.len() - 1))
    }

    /// The least durations of the `segment` between two configurations within the steps' own speed limits: what the
    /// verifier demands, and what a planner takes.
    ///
    /// At a corner it is moot which step the motion is on. There the verifier allows the higher of the two limits, and a
    /// planner keeps the lower.
    pub fn least_durations(&self, segment: usize, [from, to]: [&[f64]; 2]) -> [f64; 2] {
        let robot = self.robot;
        let mut durations = [0.0_f64; 2];
        for (step, shares) in self.parts_of(segment) {
            let [first, last] = shares.map(|share| {
                let mut q = Vec::new();
                robot.interpolate(from, to, share, false, &mut q);
                q
            });
            // A short part is measured with much rounding, and the whole segment bounds it.
            let duration = |step: usize| {
                self.steps[step].speed.map_or(0.0, |speed| {
                    let of_part = robot.point_time_within(&speed, &first, &last) / (shares[1] - shares[0]);
                    if shares == [0.0, 1.0] { of_part } else { of_part.min(robot.point_time_within(&speed, from, to)) }
                })
            };
            let own = duration(step);
            let is_at_corner = step > 0 && [&first, &last].iter().all(|q| self.is_at_corner(step - 1, q));
            let before = if is_at_corner { duration(step - 1) } else { own };
            durations[0] = durations[0].max(own.min(before));
            durations[1] = durations[1].max(if shares == [0.0, 1.0] { own.max(before) } else { own.min(before) });
        }
        durations
    }
}
