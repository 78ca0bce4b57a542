//! Finds where on a track a configuration lies.

use ordered_float::OrderedFloat;

use crate::model::{Dof, DofKind, System, Track};

/// A radian counts as at least this many metres, so that the turns of a point or a small body have a length too.
const MIN_METRES_PER_RADIAN: f64 = 0.1;
/// Along a path beside the line, the place on the line advances by at most this many times the distance gone, and so many
/// metres more. A smoothed path is shorter than the line.
const MAX_ADVANCE_FACTOR: f64 = 2.0;
const MAX_ADVANCE_METRES: f64 = 0.1;
/// Where the line passes a place twice, the earlier time is taken: a metre along it counts as this many beside it.
const ADVANCE_PENALTY: f64 = 0.01;
/// A waypoint is a corner if the way through it is this many times as long as that between its neighbours.
const CORNER_DETOUR: f64 = 1.002;

/// A track as a line, in a metric in which each value counts by how far it moves the robots.
pub(crate) struct Polyline<'a> {
    system: &'a System<'a>,
    track: &'a Track,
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
    /// The distance along the line, and the track's time there.
    pub mark: f64,
    pub time: f64,
    /// How far the configuration that was looked for is from the point.
    pub distance: f64,
}

impl<'a> Polyline<'a> {
    pub fn new(system: &'a System<'a>, track: &'a Track) -> Self {
        let weight = |(reach, dof): (f64, &&Dof)| match dof.kind {
            DofKind::Position(_) => 1.0,
            _ => reach.max(MIN_METRES_PER_RADIAN),
        };
        let weights = system.reaches().into_iter().zip(&system.dofs).map(weight).collect();
        let mut line = Self { system, track, weights, marks: vec![0.0] };
        for (index, step) in track.waypoints.windows(2).enumerate() {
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

    /// Whether a `velocity` points backwards along a step.
    pub fn opposes(&self, step: usize, velocity: &[f64]) -> bool {
        let ends = &self.track.waypoints[step..];
        self.dot(|dof| ends[1][dof] - ends[0][dof], |dof| velocity[dof]) < 0.0
    }

    /// Whether a robot at `q` with this `velocity` moves away from a `waypoint`.
    pub fn recedes_from(&self, waypoint: usize, q: &[f64], velocity: &[f64]) -> bool {
        let waypoint = &self.track.waypoints[waypoint];
        let q = self.system.unwrapped(waypoint, q);
        self.dot(|dof| waypoint[dof] - q[dof], |dof| velocity[dof]) < 0.0
    }

    /// Whether the line clearly changes its direction at a `waypoint`. Its ends are no corners.
    pub fn is_corner(&self, waypoint: usize) -> bool {
        let (marks, waypoints) = (&self.marks, &self.track.waypoints);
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
            let [from, to] = [step, step + 1].map(|index| &self.track.waypoints[index]);
            let length = marks[step + 1] - marks[step];
            let q = self.system.unwrapped(&self.system.interpolate(from, to, 0.5), q);
            let along = self.dot(|dof| q[dof] - from[dof], |dof| to[dof] - from[dof]) / length;
            let share = (along.clamp(window[0] - marks[step], window[1] - marks[step]) / length).clamp(0.0, 1.0);
            let offset = |dof: usize| from[dof] + share * (to[dof] - from[dof]) - q[dof];
            let times = &self.track.times[step..];
            Place {
                step,
                share,
                mark: marks[step] + share * length,
                time: times[0] + share * (times[1] - times[0]),
                distance: self.dot(offset, offset).sqrt(),
            }
        })
    }
}
