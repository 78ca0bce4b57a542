//! When each vertex of a roadmap is safe, by batched evaluation in place of the report's contact tracing.
//!
//! The robot is placed at the vertex, and another mover at instants so close that it moves little
//! between them. A clearance of half of that, plus half an edge, covers everything in between. Planar
//! bodies need no batches: see `passers.rs`.

use std::collections::VecDeque;

use super::passers::Passers;
use super::roadmap::{Roadmap, motion};
use super::traffic::{Traffic, complement, rank, safe_from};
use crate::Result;
use crate::compute::motion::{CollisionKernels, SphereModel};
use crate::geometry::single;
use crate::model::{RobotKind, System};
use crate::query::{Query, cover_bodies};
use crate::search::planar_body::PlanarBody;
use crate::search::{Interval, SpaceTime, Span};

/// The most instants at which one constant-velocity phase of a mover is sampled.
const MAX_INSTANTS_PER_PHASE: f64 = 1e4;
/// A batch holds about this many times as many configurations as the backend tests at once.
const BATCH_WIDTHS: usize = 4;
/// Among this many others or more, the search is weighted A* with this factor. After any wait, plain A* would try every
/// vertex behind the robot for a way round that wait.
const BUSY_TRAFFIC: usize = 8;
const INFLATION: f64 = 1.2;

/// The robot and one other mover, with nothing else in the world. None where [`Passers`] serve instead.
pub(super) fn pair_models(query: &Query, traffic: &Traffic, excess: f64) -> Result<Vec<Option<SphereModel>>> {
    let model = |(other, _): &(_, _)| {
        query.deadline.step()?;
        let robots = [query.system.robots[0], *other];
        if robots.iter().all(|robot| PlanarBody::is(query.system.world, robot)) {
            return Ok(None);
        }
        let pair = System::new(query.system.world, robots);
        cover_bodies(query.kernels, &pair, excess);
        Ok(Some(SphereModel::of_encounters(&pair, excess)))
    };
    traffic.iter().map(model).collect()
}

/// The collision test between the robot and one other mover.
struct Encounter<'a> {
    collision: Box<dyn CollisionKernels + 'a>,
    /// The other mover's configurations, and the span of time that each stands for.
    instants: Vec<(Vec<f32>, Span)>,
    /// A vertex is unsafe while its clearance from the mover is below this, in metres.
    pad: f32,
    /// Instants at which the two origins are farther apart than this many metres are not tested. None tests all.
    range: Option<f32>,
    /// The farthest that the mover's origin goes from one instant to the next, if there is a `range`.
    stride: f32,
}

impl Encounter<'_> {
    /// The instants at which the mover may be near the robot at `own`.
    fn near(&self, own: &[f32]) -> impl Iterator<Item = &(Vec<f32>, Span)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            loop {
                let instant = self.instants.get(next)?;
                let excess = self.range.map_or(0.0, |range| planar_distance(own, &instant.0) - range);
                if excess <= 0.0 {
                    next += 1;
                    return Some(instant);
                }
                // The mover needs at least this many instants to come within range.
                next = next.saturating_add(((excess / self.stride) as usize).max(1));
            }
        })
    }
}

fn planar_distance(a: &[f32], b: &[f32]) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

pub(super) struct Timetable<'a> {
    query: &'a Query<'a>,
    map: &'a Roadmap<'a>,
    encounters: Vec<Encounter<'a>>,
    passers: Option<Passers<'a>>,
    /// The factor on the estimated time to the goal.
    inflation: f64,
    /// Half the longest edge's duration, in seconds. The robot counts as occupying a vertex for this long before and
    /// after its visit.
    lag: f64,
    safe: Vec<Option<Vec<Span>>>,
}

impl<'a> Timetable<'a> {
    /// A planar body may be given a `distance`, in metres, to keep from the traffic as far as its two ends allow.
    pub fn new(
        query: &'a Query<'a>,
        map: &'a Roadmap<'a>,
        traffic: &Traffic<'a>,
        models: &'a [Option<SphereModel>],
        distance: Option<f64>,
    ) -> Result<Self> {
        let mut table = Self {
            query,
            map,
            encounters: Vec::new(),
            passers: None,
            inflation: if traffic.len() >= BUSY_TRAFFIC { INFLATION } else { 1.0 },
            lag: map.longest_edge() / 2.0,
            safe: vec![None; map.len()],
        };
        for ((robot, track), model) in traffic.iter().zip(models) {
            let Some(model) = model else {
                let passers = table.passers.get_or_insert_with(|| Passers::new(query.system.robots[0], map.motion));
                let pad = map.motion + distance.unwrap_or(0.0);
                passers.add((robot, track), [map.at(0), map.at(map.goal)], query.system.world.margin, pad);
                continue;
            };
            let other = System::new(query.system.world, [*robot]);
            let reaches = other.reaches();
            let mut instants = Vec::new();
            for ([begins, ends], [from, to]) in track.phases() {
                query.deadline.step()?;
                let parts = (motion(&reaches, from, to) / map.motion).ceil().clamp(1.0, MAX_INSTANTS_PER_PHASE);
                for part in (0..parts as u32).map(f64::from) {
                    let q = single(&other.interpolate(from, to, (part + 0.5) / parts));
                    let span = [part, part + 1.0]
                        .map(|part| if part == 0.0 { begins } else { begins + (ends - begins) * part / parts });
                    instants.push((q, span));
                }
            }
            // The start and goal must stay safe, so the pad is at most half their clearance. The verifier checks the
            // result.
            let collision = query.kernels.load(model, &query.deadline)?;
            let ends = [map.at(0), &track.waypoints[0], map.at(map.goal), &track.waypoints[track.waypoints.len() - 1]]
                .concat();
            let clearances = collision.evaluate(&single(&ends), 2.0 * (map.motion + distance.unwrap_or(0.0)) as f32)?;
            let pad = (clearances[0].clearance.min(clearances[1].clearance) / 2.0).max(0.0);
            let range = distance.filter(|_| robot.kind != RobotKind::Arm).map(|_| {
                let radii = query.system.robots[0].outer_radius() + robot.outer_radius();
                // One more edge's motion covers what the spheres stick out by.
                (radii + query.system.world.margin + map.motion) as f32 + pad
            });
            let strides = instants.windows(2).map(|pair| planar_distance(&pair[0].0, &pair[1].0));
            let stride = range.map_or(0.0, |_| strides.fold(0.0, f32::max));
            table.encounters.push(Encounter { collision, instants, pad, range, stride });
        }
        Ok(table)
    }

    /// Evaluates a vertex, and as many of the unknown ones around it as make a worthwhile batch.
    fn fill_around(&mut self, vertex: usize) -> Result<()> {
        self.query.pause()?;
        let wanted = self
            .encounters
            .iter()
            .map(|encounter| BATCH_WIDTHS * encounter.collision.width() / encounter.instants.len())
            .min()
            .unwrap_or(1);
        let mut batch = vec![vertex];
        let mut queue = VecDeque::from([vertex]);
        self.safe[vertex] = Some(Vec::new());
        while let Some(next) = queue.pop_front().filter(|_| batch.len() < wanted) {
            for (other, _) in self.map.edges(next) {
                if self.safe[other].is_none() {
                    self.safe[other] = Some(Vec::new());
                    batch.push(other);
                    queue.push_back(other);
                }
            }
        }
        let mut unsafe_spans: Vec<Vec<Span>> = vec![Vec::new(); batch.len()];
        for (&vertex, spans) in batch.iter().zip(&mut unsafe_spans) {
            if let Some(passers) = &mut self.passers {
                passers.visit_unsafe_spans(self.map.at(vertex), self.lag, |[from, until]| {
                    spans.push([from - self.lag, until + self.lag])
                });
            }
        }
        let places = Vec::from_iter(batch.iter().map(|&vertex| single(self.map.at(vertex))));
        for encounter @ Encounter { collision, pad, .. } in &self.encounters {
            let mut flat: Vec<f32> = Vec::new();
            let mut tested: Vec<(usize, Span)> = Vec::new();
            for (index, own) in places.iter().enumerate() {
                for (other, span) in encounter.near(own) {
                    flat.extend(own.iter().chain(other));
                    tested.push((index, *span));
                }
            }
            if tested.is_empty() {
                continue;
            }
            for ((index, [from, until]), found) in tested.into_iter().zip(collision.evaluate(&flat, *pad)?) {
                if found.clearance < *pad {
                    unsafe_spans[index].push([from - self.lag, until + self.lag]);
                }
            }
        }
        batch.into_iter().zip(unsafe_spans).for_each(|(vertex, spans)| self.safe[vertex] = Some(complement(spans)));
        Ok(())
    }
}

impl SpaceTime for Timetable<'_> {
    fn intervals(&self, vertex: usize, from: f64) -> impl Iterator<Item = Interval> {
        safe_from(self.safe[vertex].as_deref(), from)
    }

    fn rank(&self, vertex: usize, time: f64, paid: f64) -> Option<f64> {
        rank(time + paid, self.inflation * self.map.estimates[vertex])
    }

    fn penalty_to_stay(&self, vertex: usize, until: f64) -> Option<f64> {
        (vertex == self.map.goal && until.is_infinite()).then_some(0.0)
    }

    fn neighbours(&self, vertex: usize, mut visit: impl FnMut(usize, f64)) {
        self.map.edges(vertex).for_each(|(next, time)| visit(next, time));
    }

    fn prepare(&mut self, vertex: usize) -> Result<()> {
        if self.safe[vertex].is_none() { self.fill_around(vertex) } else { Ok(()) }
    }

    fn departure(&mut self, edge: [usize; 2], _: f64, window: Span) -> Result<Option<(f64, f64)>> {
        Ok(Some((window[0], self.map.penalty(edge))).filter(|(_, penalty)| penalty.is_finite()))
    }
}
