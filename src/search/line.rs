//! A route parameterised by arc length, in metres that the robot's body moves. A mark is a distance along the route.

use ordered_float::OrderedFloat;

use crate::Result;
use crate::geometry::Vec2;
use crate::model::{Dof, DofKind, System, Track};
use crate::verify::{Nearest, Route, Verifier};

/// On a track, a radian counts as at least this many metres, so that the turns of a point or a small body have a length too.
const MIN_METRES_PER_RADIAN: f64 = 0.1;
/// Along a path beside the line, the place on the line advances by at most this many times the distance gone, and so many
/// metres more. A smoothed path is shorter than the line.
const MAX_ADVANCE_FACTOR: f64 = 2.0;
const MAX_ADVANCE_METRES: f64 = 0.1;
/// Where the line passes a place twice, the earlier time is taken: a metre along it counts as this many beside it.
const ADVANCE_PENALTY: f64 = 0.01;
/// A waypoint is a corner if the way through it is this many times as long as that between its neighbours.
const CORNER_DETOUR: f64 = 1.002;

/// A route or a track as a line, in a metric in which each value counts by how far it moves the robots.
pub(crate) struct Line<'a> {
    system: &'a System<'a>,
    /// There is at least one.
    pub waypoints: &'a [Vec<f64>],
    /// The time at each waypoint of a track. A route has none.
    times: &'a [f64],
    weights: Vec<f64>,
    /// The distance along the line of each waypoint, in metres.
    pub marks: Vec<f64>,
}

/// A point of a step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub step: usize,
    /// The fraction of the step that lies before the point.
    pub share: f64,
    /// The distance along the line, and the track's time there. On a route the time is 0.
    pub mark: f64,
    pub time: f64,
    /// How far the configuration that was looked for is from the point.
    pub distance: f64,
}

impl<'a> Line<'a> {
    pub fn new(system: &'a System<'a>, route: &'a [Vec<f64>]) -> Self {
        Self::weighted(system, route, &[], system.reaches())
    }

    pub fn of_track(system: &'a System<'a>, track: &'a Track) -> Self {
        let weight = |(reach, dof): (f64, &&Dof)| match dof.kind {
            DofKind::Position(_) => 1.0,
            _ => reach.max(MIN_METRES_PER_RADIAN),
        };
        let weights = system.reaches().into_iter().zip(&system.dofs).map(weight).collect();
        Self::weighted(system, &track.waypoints, &track.times, weights)
    }

    fn weighted(system: &'a System<'a>, waypoints: &'a [Vec<f64>], times: &'a [f64], weights: Vec<f64>) -> Self {
        let mut line = Self { system, waypoints, times, weights, marks: vec![0.0] };
        for (index, step) in waypoints.windows(2).enumerate() {
            line.marks.push(line.marks[index] + line.distance(&step[0], &step[1]));
        }
        line
    }

    pub fn length(&self) -> f64 {
        self.marks[self.marks.len() - 1]
    }

    /// The inner product of two changes of configuration.
    fn dot(&self, first: impl Fn(usize) -> f64, second: impl Fn(usize) -> f64) -> f64 {
        self.weights.iter().enumerate().map(|(dof, weight)| weight * weight * first(dof) * second(dof)).sum()
    }

    pub fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        let change = |dof: usize| to[dof] - from[dof];
        self.dot(change, change).sqrt()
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

    /// The mark of the point of the line that is nearest to `q`, and the distance from that point to `q`.
    pub fn nearest(&self, q: &[f64]) -> (f64, f64) {
        let nearest = self.places(q, [0.0, f64::INFINITY]).min_by_key(|place| OrderedFloat(place.distance));
        let first = &self.waypoints[0];
        nearest
            .map_or_else(|| (0.0, self.distance(first, &self.system.unwrapped(first, q))), |at| (at.mark, at.distance))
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

    /// Whether a `velocity` points backwards along a step.
    pub fn opposes(&self, step: usize, velocity: &[f64]) -> bool {
        let ends = &self.waypoints[step..];
        self.dot(|dof| ends[1][dof] - ends[0][dof], |dof| velocity[dof]) < 0.0
    }

    /// Whether a robot at `q` with this `velocity` moves away from a `waypoint`.
    pub fn recedes_from(&self, waypoint: usize, q: &[f64], velocity: &[f64]) -> bool {
        let waypoint = &self.waypoints[waypoint];
        let q = self.system.unwrapped(waypoint, q);
        self.dot(|dof| waypoint[dof] - q[dof], |dof| velocity[dof]) < 0.0
    }

    /// Whether the line clearly changes its direction at a `waypoint`. Its ends are no corners.
    pub fn is_corner(&self, waypoint: usize) -> bool {
        let (marks, waypoints) = (&self.marks, self.waypoints);
        let before = marks[..waypoint].iter().rposition(|&mark| mark < marks[waypoint]);
        let after = (waypoint..marks.len()).find(|&next| marks[next] > marks[waypoint]);
        before.zip(after).is_some_and(|(before, after)| {
            marks[after] - marks[before] > CORNER_DETOUR * self.distance(&waypoints[before], &waypoints[after])
        })
    }

    /// The place of each configuration of a `path` that runs beside the line, from the place `from` on. Their times
    /// never decrease.
    pub fn places_along<'q>(&self, from: Place, mut path: impl Iterator<Item = &'q [f64]>) -> Vec<Place> {
        let Some(mut before) = path.next() else { return Vec::new() };
        let mut places = vec![from];
        for q in path {
            let last = places[places.len() - 1];
            let window = [last.mark, last.mark + MAX_ADVANCE_FACTOR * self.distance(before, q) + MAX_ADVANCE_METRES];
            let rank = |place: &Place| OrderedFloat(place.distance + ADVANCE_PENALTY * place.mark);
            let place = self.places(q, window).min_by_key(rank).unwrap_or(last);
            places.push(Place { time: place.time.max(last.time), ..place });
            before = q;
        }
        places
    }

    /// For each step that is no wait and reaches into a `window` of distances along the line, its point within that
    /// window which is nearest to `q`.
    pub fn places(&self, q: &[f64], window: [f64; 2]) -> impl Iterator<Item = Place> {
        let marks = &self.marks;
        let first = marks.partition_point(|&mark| mark < window[0]).saturating_sub(1);
        let steps = (first..marks.len() - 1).take_while(move |&step| marks[step] <= window[1]);
        steps.filter(|&step| marks[step] < marks[step + 1]).map(move |step| {
            let [from, to] = [step, step + 1].map(|index| &self.waypoints[index]);
            let length = marks[step + 1] - marks[step];
            let q = self.system.unwrapped(&self.system.interpolate(from, to, 0.5), q);
            let along = self.dot(|dof| q[dof] - from[dof], |dof| to[dof] - from[dof]) / length;
            let share = (along.clamp(window[0] - marks[step], window[1] - marks[step]) / length).clamp(0.0, 1.0);
            Place {
                step,
                share,
                mark: marks[step] + share * length,
                time: self.times.get(step..step + 2).map_or(0.0, |times| times[0] + share * (times[1] - times[0])),
                distance: self.distance(&self.system.interpolate(from, to, share), &q),
            }
        })
    }
}
