//! Random changes to a route that keep its constraints: shortcuts, partial shortcuts and smooth bends. The caller judges
//! each change, and tests it for collisions.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use rand::RngExt;

use crate::TrajectoryOptions;
use crate::model::{DampedLeastSquares, PathConstraints, Residuals, System};
use crate::motion::rest_to_rest;
use crate::query::request::Random;
use crate::verify::Route;

/// The fractions of each constraint's tolerance that a changed waypoint, and the steps between waypoints, may use. The rest
/// is left for the blends of the trajectory.
const WAYPOINT_FRACTION: f64 = 0.6;
const STEP_FRACTION: f64 = 0.9;
const PROJECTION_ITERATIONS: u32 = 10;
/// The constraints are tested along a step whenever a joint has moved by this many radians or metres.
const CHECK_SPACING: f64 = 0.12;
/// How often a step that leaves the constraints is halved, with its midpoint projected onto them.
const MAX_BISECTIONS: u32 = 5;
/// Projection may lengthen a step by at most this factor. A longer one has jumped to another branch of the kinematics.
const MAX_STRETCHING: f64 = 1.5;
/// The least and the greatest displacement of a bend, as fractions of the length of the section that it bends.
const BEND_FRACTIONS: [f64; 2] = [0.01, 0.3];
/// The probabilities that a change is a bend, that a shortcut moves every joint, and that a change begins or ends at a
/// waypoint and not between two.
const BEND_PROBABILITY: f64 = 0.4;
const FULL_SHORTCUT_PROBABILITY: f64 = 0.4;
const WAYPOINT_PROBABILITY: f64 = 0.6;

/// A replacement for some consecutive waypoints of a route.
pub(crate) struct Change {
    pub replaced: RangeInclusive<usize>,
    /// It begins with the first of those waypoints. It ends with the last, unless it moves the route's goal.
    pub section: Route,
}

impl Change {
    pub fn applied_to(&self, route: &[Vec<f64>]) -> Route {
        [&route[..*self.replaced.start()], &self.section, &route[self.replaced.end() + 1..]].concat()
    }
}

pub(crate) struct Deformer<'a> {
    system: &'a System<'a>,
    constraints: PathConstraints<'a>,
    /// For each degree of freedom, the square of the seconds that a move by one unit takes. A short move takes the root of
    /// its distance, so with these weights equal distances take equal times.
    pub weights: Vec<f64>,
}

impl<'a> Deformer<'a> {
    pub fn new(system: &'a System<'a>, timing: &TrajectoryOptions) -> Self {
        let weights = system.dofs.iter().map(|dof| rest_to_rest(dof, 1.0, timing).powi(2)).collect();
        Self { system, constraints: PathConstraints::of(system), weights }
    }

    /// A distance in which slow joints count for more.
    pub fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        self.weights
            .iter()
            .zip(from.iter().zip(to))
            .map(|(weight, (a, b))| (weight * (b - a)).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    pub fn length(&self, route: &[Vec<f64>]) -> f64 {
        route.windows(2).map(|step| self.distance(&step[0], &step[1])).sum()
    }

    /// The distance along `route` to each of its waypoints, as a fraction of its length.
    fn fractions(&self, route: &[Vec<f64>]) -> Vec<f64> {
        let length = self.length(route).max(f64::MIN_POSITIVE);
        let mut fractions = vec![0.0];
        for step in route.windows(2) {
            fractions.push(fractions[fractions.len() - 1] + self.distance(&step[0], &step[1]) / length);
        }
        fractions
    }

    /// The configurations at these `wanted` fractions of the length of a `route`, which has at least two waypoints.
    pub fn at_fractions(&self, route: &[Vec<f64>], wanted: impl Iterator<Item = f64>) -> Route {
        let fractions = self.fractions(route);
        let at = |along: f64| {
            let next = fractions.partition_point(|&fraction| fraction <= along).min(route.len() - 1);
            let share = (along - fractions[next - 1]) / (fractions[next] - fractions[next - 1]);
            self.system.interpolate(&route[next - 1], &route[next], share.min(1.0))
        };
        wanted.map(at).collect()
    }

    /// A random change between two of the waypoints `within`, which are at least two. It is yet to be
    /// [`projected`](Self::projected).
    pub fn propose(&self, route: &[Vec<f64>], within: RangeInclusive<usize>, random: &mut Random) -> Change {
        let [a, b] = [(); 2].map(|()| random.random_range(*within.start()..*within.end()));
        let (first, last) = (a.min(b), a.max(b) + 1);
        let mut inner = route[first..=last].to_vec();
        if random.random_bool(BEND_PROBABILITY) || inner.len() == 2 {
            if inner.len() == 2 {
                inner.insert(1, self.system.interpolate(&inner[0], &inner[1], random.random()));
            }
            self.bend(&mut inner, |along| (PI * along).sin(), random);
        } else {
            for (end, next) in [(0, 1), (inner.len() - 1, inner.len() - 2)] {
                if !random.random_bool(WAYPOINT_PROBABILITY) {
                    inner[end] = self.system.interpolate(&inner[end], &inner[next], random.random());
                }
            }
            self.straighten(&mut inner, random);
        }
        let mut section = [&route[first..=first], &inner, &route[last..=last]].concat();
        section.dedup();
        Change { replaced: first..=last, section }
    }

    /// A change that moves the end of a lone robot's `route` to a nearby configuration which meets the same targets.
    pub fn propose_other_end(&self, route: &[Vec<f64>], random: &mut Random) -> Option<Change> {
        let system = self.system;
        let (robot, last) = (system.robots[0], route.len() - 1);
        let targets = robot.target_sets().nth(robot.alternative_met(&route[last])?)?;
        let first = random.random_range(0..last);
        let mut section = route[first..].to_vec();
        let fractions = self.fractions(&section);
        let mut moved = [route[first].clone(), route[last].clone()];
        self.bend(&mut moved, |along| along, random);
        let [_, mut end] = moved;
        let is_solved = self.solver().solve(&mut end, |q, poses, residuals| {
            residuals.add_targets(system, 0, targets, q, poses, 0.0)
                & self.constraints.add_to(residuals, q, poses, WAYPOINT_FRACTION)
        });
        for (q, along) in section.iter_mut().zip(fractions).skip(1) {
            q.iter_mut()
                .zip(end.iter().zip(&route[last]))
                .for_each(|(value, (new, old))| *value += along * (new - old));
            system.legalise(q);
        }
        section[last - first] = end;
        is_solved.then_some(Change { replaced: first..=last, section })
    }

    /// Moves all or some of the joints towards a linear motion between the ends of `section`.
    fn straighten(&self, section: &mut Route, random: &mut Random) {
        let last = section.len() - 1;
        if random.random_bool(FULL_SHORTCUT_PROBABILITY) {
            section.drain(1..last);
            return;
        }
        // Half of the pulls go all the way.
        let pull = random.random_range(0.0..2.0f64).min(1.0);
        let pulls = Vec::from_iter(self.some_joints(random).into_iter().map(|moves| if moves { pull } else { 0.0 }));
        for (waypoint, along) in self.fractions(section).into_iter().enumerate().take(last).skip(1) {
            let straight = self.system.interpolate(&section[0], &section[last], along);
            for ((value, aim), pull) in section[waypoint].iter_mut().zip(straight).zip(&pulls) {
                *value += pull * (aim - *value);
            }
            self.system.legalise(&mut section[waypoint]);
        }
    }

    /// Displaces the waypoints of `section` in one random direction, each by the `profile` of its fraction of the way.
    fn bend(&self, section: &mut [Vec<f64>], profile: impl Fn(f64) -> f64, random: &mut Random) {
        let [least, greatest] = BEND_FRACTIONS;
        let size = self.length(section) * least * (greatest / least).powf(random.random());
        let parts = self.some_joints(random).into_iter().zip(&self.weights);
        let displacement = Vec::from_iter(
            parts.map(|(moves, weight)| f64::from(moves) * random.random_range(-1.0..1.0) * size / weight),
        );
        let fractions = self.fractions(section);
        for (q, share) in section.iter_mut().zip(fractions.into_iter().map(profile)) {
            // The sine of π is not quite 0, and the ends must stay exactly where they are.
            if share > f64::EPSILON.sqrt() {
                q.iter_mut().zip(&displacement).for_each(|(value, change)| *value += share * change);
                self.system.legalise(q);
            }
        }
    }

    /// A random choice of the degrees of freedom, with at least one.
    fn some_joints(&self, random: &mut Random) -> Vec<bool> {
        let count = self.weights.len();
        let (certain, probability) = (random.random_range(0..count), random.random());
        (0..count).map(|dof| dof == certain || random.random_bool(probability)).collect()
    }

    /// `change` with its inner waypoints moved onto the constraints, and with more of them where its steps need that.
    pub fn projected(&self, change: Change) -> Option<Change> {
        if self.constraints.is_empty() {
            return Some(change);
        }
        let last = change.section.len() - 1;
        let mut section = Vec::new();
        for (waypoint, mut q) in change.section.into_iter().enumerate() {
            if waypoint == 0 {
                section.push(q);
            } else if waypoint < last && !self.project(&mut q) || !self.connect(&mut section, q, MAX_BISECTIONS) {
                return None;
            }
        }
        Some(Change { section, ..change })
    }

    fn solver(&self) -> DampedLeastSquares<'_> {
        let system = self.system;
        DampedLeastSquares { system, movable: None, iterations: PROJECTION_ITERATIONS, drops_saturated: false }
    }

    /// The constraints that bind a waypoint at `q`.
    pub fn linearised_constraints(&self, q: &[f64]) -> Residuals {
        let mut residuals = Residuals::new(q.len());
        self.constraints.add_to(&mut residuals, q, &self.system.tree.poses(q), WAYPOINT_FRACTION);
        residuals
    }

    /// Moves a waypoint onto the constraints, and says whether it got there.
    pub fn project(&self, q: &mut [f64]) -> bool {
        self.solver().solve(q, |q, poses, residuals| self.constraints.add_to(residuals, q, poses, WAYPOINT_FRACTION))
    }

    /// Continues `route` to the configuration `to` within the constraints, and says whether that worked.
    fn connect(&self, route: &mut Route, to: Vec<f64>, bisections: u32) -> bool {
        let system = self.system;
        let from = &route[route.len() - 1];
        let travel = from.iter().zip(&to).map(|(a, b)| (b - a).abs()).fold(0.0, f64::max);
        let holds = |q: Vec<f64>| {
            self.constraints.add_to(&mut Residuals::new(q.len()), &q, &system.tree.poses(&q), STEP_FRACTION)
        };
        let mut middle = system.interpolate(from, &to, 0.5);
        if holds(middle.clone()) && system.within(from, &to, (travel / CHECK_SPACING).ceil()).all(holds) {
            route.push(to);
            return true;
        }
        bisections > 0
            && self.project(&mut middle)
            && self.distance(from, &middle) + self.distance(&middle, &to) <= MAX_STRETCHING * self.distance(from, &to)
            && self.connect(route, middle, bisections - 1)
            && self.connect(route, to, bisections - 1)
    }
}
