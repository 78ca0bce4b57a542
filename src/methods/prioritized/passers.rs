//! When planar bodies on fixed tracks are in the way of a robot at a given pose.
//!
//! A track is walked by conservative advancement on the bodies' true shapes. The stretches that come near a tile of the
//! plane are listed when the tile is first needed, so a pose is tested only against those.

use rustc_hash::FxHashMap;

use crate::geometry::Vec2;
use crate::model::{RobotModel, Track};
use crate::search::Span;
use crate::search::planar_body::{PlanarBody, sweep};

/// A track is walked in at most this many steps.
const MAX_STEPS: f64 = 1e5;
/// A tile's side is the robot's outer radius, and at least this many edges of its roadmap.
const MIN_TILE_EDGES: f64 = 8.0;

/// A body on its track. Places on the track are given as marks: bounds on how far any of its points has moved by then.
struct Passer<'a> {
    body: PlanarBody,
    track: &'a Track,
    /// The mark of each waypoint, in metres.
    marks: Vec<f64>,
    /// The distance within which the body is in the way.
    range: f64,
    /// The shortest step of a walk.
    stride: f64,
}

pub(super) struct Passers<'a> {
    own: PlanarBody,
    /// The robot's start, and its top speed.
    start: Vec2,
    speed: f64,
    /// How far the robot moves along an edge of its roadmap, in metres.
    edge: f64,
    passers: Vec<Passer<'a>>,
    /// For each tile, the passers that come near it, each with the marks between which it does.
    tiles: FxHashMap<[i64; 2], Vec<(usize, Span)>>,
}

impl<'a> Passers<'a> {
    pub fn new(robot: &RobotModel, edge: f64) -> Self {
        let (start, speed) = (Vec2::new(robot.start[0], robot.start[1]), robot.dofs[0].max_speed);
        Self { own: PlanarBody::new(robot), start, speed, edge, passers: Vec::new(), tiles: FxHashMap::default() }
    }

    /// Adds a body from which the robot must keep the `margin` and a `pad`. The robot's `ends` must stay safe, so the pad
    /// is at most half the clearance that the two have there.
    pub fn add(&mut self, (other, track): (&RobotModel, &'a Track), ends: [&[f64]; 2], margin: f64, pad: f64) {
        let mut marks = vec![0.0];
        for (index, step) in track.waypoints.windows(2).enumerate() {
            marks.push(marks[index] + sweep(other, &step[0], &step[1]));
        }
        let mut body = PlanarBody::new(other);
        let mut gap = margin + 2.0 * pad;
        for (end, waypoint) in ends.into_iter().zip([0, marks.len() - 1]) {
            self.own.place(end);
            body.place(&track.waypoints[waypoint]);
            gap = self.own.gap(&body, gap).min(gap);
        }
        let stride = self.edge.max(marks[marks.len() - 1] / MAX_STEPS);
        self.passers.push(Passer { body, track, marks, range: margin.max(margin.midpoint(gap)), stride });
    }

    /// Calls `visit` with spans that cover the times at which a body is in the way of the robot at `q`. Spans that end
    /// `lag` seconds before the robot can be there may be left out.
    pub fn visit_unsafe_spans(&mut self, q: &[f64], lag: f64, mut visit: impl FnMut(Span)) {
        let Self { own, passers, .. } = self;
        let side = own.radius.max(MIN_TILE_EDGES * self.edge);
        let tile = [q[0], q[1]].map(|value| (value / side).floor() as i64);
        let stretches = self.tiles.entry(tile).or_insert_with(|| {
            let centre = Vec2::from(tile.map(|index| (index as f64 + 0.5) * side));
            let radius = side * std::f64::consts::FRAC_1_SQRT_2;
            let earliest = ((centre - self.start).norm() - radius) / self.speed - lag;
            let mut stretches = Vec::new();
            for (index, passer) in passers.iter().enumerate() {
                let near = passer.stretches_near(centre, own.radius + radius, side);
                let in_time = near.into_iter().filter(|[_, last]| passer.time_at(last + passer.stride) >= earliest);
                stretches.extend(in_time.map(|stretch| (index, stretch)));
            }
            stretches
        });
        own.place(q);
        for &(index, [mut mark, last]) in &*stretches {
            let passer = &mut passers[index];
            loop {
                let at = passer.configuration_at(mark);
                let radii = own.radius + passer.body.radius;
                let mut spare = Vec2::new(at[0] - q[0], at[1] - q[1]).norm() - radii - passer.range;
                if spare <= passer.stride {
                    passer.body.place(&at);
                    spare = own.gap(&passer.body, passer.range) - passer.range;
                }
                // Nothing changes before the body has moved by as much as there is to spare, or as is lacking.
                let next = mark + spare.abs().max(passer.stride);
                if spare < 0.0 {
                    visit([mark, next].map(|end| passer.time_at(end - passer.stride / 2.0)));
                }
                if mark == last {
                    break;
                }
                mark = next.min(last);
            }
        }
    }
}

impl Passer<'_> {
    fn length(&self) -> f64 {
        self.marks[self.marks.len() - 1]
    }

    /// The step that ends at or after a positive `mark`, and the fraction of it that lies before that mark.
    fn step_at(&self, mark: f64) -> (usize, f64) {
        let step = self.marks.partition_point(|&reached| reached < mark) - 1;
        (step, (mark - self.marks[step]) / (self.marks[step + 1] - self.marks[step]))
    }

    /// The position and the heading at a mark.
    fn configuration_at(&self, mark: f64) -> [f64; 3] {
        let (step, share) = if mark > 0.0 { self.step_at(mark) } else { (0, 0.0) };
        let waypoints = &self.track.waypoints;
        let (from, to) = (&waypoints[step], waypoints.get(step + 1).unwrap_or(&waypoints[step]));
        let value = |dof: usize| from[dof] + share * (to[dof] - from[dof]);
        [value(0), value(1), if from.len() > 2 { value(2) } else { 0.0 }]
    }

    fn time_at(&self, mark: f64) -> f64 {
        if mark <= 0.0 {
            return 0.0;
        } else if mark > self.length() {
            return f64::INFINITY;
        }
        let ((step, share), times) = (self.step_at(mark), &self.track.times);
        times[step] + share * (times[step + 1] - times[step])
    }

    /// Spans of marks outside which the body is not in the way of anything in a disc. They are found in steps of at
    /// least `precision` metres.
    fn stretches_near(&self, centre: Vec2, radius: f64, precision: f64) -> Vec<Span> {
        let mut stretches: Vec<Span> = Vec::new();
        let (mut mark, precision) = (0.0, precision.max(self.stride));
        loop {
            let [x, y, _] = self.configuration_at(mark);
            let spare = (Vec2::new(x, y) - centre).norm() - radius - self.body.radius - self.range;
            let next = (mark + spare.abs().max(precision)).min(self.length());
            if spare < precision.min(next - mark) {
                match stretches.last_mut() {
                    Some(last) if last[1] == mark => last[1] = next,
                    _ => stretches.push([mark, next]),
                }
            }
            if next == self.length() {
                return stretches;
            }
            mark = next;
        }
    }
}
