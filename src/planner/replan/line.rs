//! A route parameterised by arc length, in metres that the robot's body moves. A mark is a distance along the route.

use crate::Result;
use crate::geometry::Vec2;
use crate::model::System;
use crate::verify::{Nearest, Route, Verifier};

/// Configurations that differ by less than this in every value count as equal.
const SAME: f64 = 1e-9;

pub(super) struct Line<'a> {
    system: &'a System<'a>,
    /// The route's configurations, of which there is at least one.
    pub waypoints: &'a [Vec<f64>],
    /// The distance of each waypoint along the route.
    pub marks: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Line<'a> {
    pub fn new(system: &'a System<'a>, waypoints: &'a [Vec<f64>]) -> Self {
        let mut line = Self { system, waypoints, marks: vec![0.0], weights: system.reaches() };
        for (index, step) in waypoints.windows(2).enumerate() {
            line.marks.push(line.marks[index] + line.distance(&step[0], &step[1]));
        }
        line
    }

    pub fn length(&self) -> f64 {
        self.marks[self.marks.len() - 1]
    }

    /// The weighted product of the steps from `from` to `a` and to `b`.
    fn dot(&self, from: &[f64], a: &[f64], b: &[f64]) -> f64 {
        self.weights.iter().enumerate().map(|(i, weight)| weight * weight * (a[i] - from[i]) * (b[i] - from[i])).sum()
    }

    fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        self.dot(from, to, to).sqrt()
    }

    /// The configuration at the distance `mark` along the route, clamped to the route's ends.
    pub fn at(&self, mark: f64) -> Vec<f64> {
        match self.marks.partition_point(|&reached| reached <= mark) {
            0 => self.waypoints[0].clone(),
            next if next == self.marks.len() => self.waypoints[next - 1].clone(),
            next => {
                let share = (mark - self.marks[next - 1]) / (self.marks[next] - self.marks[next - 1]);
                self.system.interpolate(&self.waypoints[next - 1], &self.waypoints[next], share)
            }
        }
    }

    /// The mark of the point of the route that is nearest to `q`, and the distance from that point to `q`.
    pub fn nearest(&self, q: &[f64]) -> (f64, f64) {
        let on_step = |(step, marks): (&[Vec<f64>], &[f64])| {
            let q = self.system.unwrapped(&self.system.interpolate(&step[0], &step[1], 0.5), q);
            let span = marks[1] - marks[0];
            let share = (self.dot(&step[0], &step[1], &q) / (span * span).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            (marks[0] + share * span, self.distance(&self.system.interpolate(&step[0], &step[1], share), &q))
        };
        let places = self.waypoints.windows(2).zip(self.marks.windows(2)).map(on_step);
        places.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_else(|| (0.0, self.distance(&self.waypoints[0], q)))
    }

    /// Like [`nearest`](Self::nearest), for a mobile body's x and y alone.
    pub fn nearest_in_the_plane(&self, [x, y]: [f64; 2]) -> (f64, f64) {
        let on_step = |(step, marks): (&[Vec<f64>], &[f64])| {
            let [from, to] = [&step[0], &step[1]].map(|q| Vec2::new(q[0] - x, q[1] - y));
            let share = (from.dot(&(from - to)) / (to - from).norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            (marks[0] + share * (marks[1] - marks[0]), from.lerp(&to, share).norm())
        };
        let places = self.waypoints.windows(2).zip(self.marks.windows(2)).map(on_step);
        places.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0.0, f64::INFINITY))
    }

    /// The mark of a place in `step` that is within `margin` of an obstacle, if there is one.
    pub fn contact(&self, verifier: &Verifier, step: usize, margin: f64) -> Result<Option<f64>> {
        let found =
            verifier.step(&self.waypoints[step], &self.waypoints[step + 1], margin, &mut { Nearest::IGNORED })?;
        Ok(found.map(|found| self.marks[step] + found.at * (self.marks[step + 1] - self.marks[step])))
    }

    /// The part between two marks, with both ends.
    pub fn between(&self, from: f64, to: f64) -> Route {
        let first = self.marks.partition_point(|&mark| mark <= from);
        let inner = &self.waypoints[first..self.marks.partition_point(|&mark| mark < to).max(first)];
        [&[self.at(from)], inner, &[self.at(to)]].concat()
    }
}

/// The route from `start` through `inner` to `goal`, with angles unwrapped to the shorter arc and no repeated waypoint.
pub(super) fn chain(system: &System, start: Vec<f64>, inner: Route, goal: &[f64]) -> Route {
    let is_same = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < SAME);
    let mut route = vec![start];
    for q in inner {
        let last = &route[route.len() - 1];
        let q = system.unwrapped(last, &q);
        if !is_same(last, &q) && !is_same(goal, &system.unwrapped(goal, &q)) {
            route.push(q);
        }
    }
    route.push(system.unwrapped(&route[route.len() - 1], goal));
    route
}
