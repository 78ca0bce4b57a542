//! Space-time for a body that translates in the plane among others that do (section 5 of the report).
//!
//! Each configuration obstacle is computed once and then only translated. Their corners, at slices of
//! time, are the vertices of a visibility graph. A point that moves among them is tested exactly: seen
//! from an obstacle, it draws a straight line for as long as neither changes its velocity.

use std::f64::consts::TAU;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Traffic;
use crate::Result;
use crate::geometry::{Convex, Core, Placed, Vec3, approach, planar_pose};
use crate::model::{RobotKind, System};
use crate::search::safe_intervals::{SpaceTime, Span, complement};
use crate::verify::Verifier;

/// Past this many corners, a lattice is quicker.
const MOST_VERTICES: usize = 3000;
/// Once this many cells hold a corner of a passing obstacle, a cell gets no second one.
const FEW: usize = 128;
/// The size of those cells, as a share of the obstacle's radius.
const PASSING_GRAIN: f64 = 0.6;
/// How far outside its obstacle a vertex lies, in metres.
const STAND_OFF: f64 = 1e-3;

/// The places at which `body` would overlap `obstacle`: their Minkowski difference.
fn configuration_obstacle(obstacle: &Convex, body: &Convex) -> Convex {
    let edges =
        obstacle.core.edge_directions().into_iter().chain(body.core.edge_directions()).filter(|edge| edge.z == 0.0);
    let mut normals: Vec<f64> =
        edges.flat_map(|edge| [edge.x.atan2(-edge.y), (-edge.x).atan2(edge.y)]).chain([0.0]).collect();
    normals.sort_by(f64::total_cmp);
    normals.push(normals[0] + TAU);
    let corner = |pair: &[f64]| {
        let outwards = direction(f64::midpoint(pair[0], pair[1]));
        obstacle.core.support(&outwards) - body.core.support(&-outwards)
    };
    let mut ring: Vec<Vec3> = normals.windows(2).filter(|pair| pair[1] - pair[0] > 1e-12).map(corner).collect();
    ring.dedup();
    let core = if let [point] = ring[..] { Core::Point(point) } else { Core::Polygon(ring.into()) };
    Convex { core, radius: obstacle.radius + body.radius }
}

fn direction(angle: f64) -> Vec3 {
    Vec3::new(angle.cos(), angle.sin(), 0.0)
}

/// The corners of a polygon that lies `gap` outside a configuration obstacle.
fn corners(obstacle: &Convex, gap: f64) -> Vec<Vec3> {
    let edges = obstacle.core.edge_directions().into_iter().filter(|edge| edge.norm_squared() > 0.0);
    let round = (0..if obstacle.radius + gap > 2.0 * STAND_OFF { 8 } else { 0 }).map(|k| f64::from(k) * TAU / 8.0);
    let mut normals: Vec<f64> = edges.map(|edge| (-edge.x).atan2(edge.y).rem_euclid(TAU)).chain(round).collect();
    normals.sort_by(f64::total_cmp);
    normals.dedup_by(|a, b| *a - *b < 1e-6);
    let corner = |i: usize| {
        let [a, b] = [i, (i + 1) % normals.len()].map(|i| direction(normals[i]));
        let p = obstacle.extent(&a) + gap;
        let q = obstacle.extent(&b) + gap;
        let across = a.xy().perp(&b.xy());
        (across > 1e-9).then(|| Vec3::new(p * b.y - q * a.y, q * a.x - p * b.x, 0.0) / across)
    };
    (0..normals.len()).filter_map(corner).collect()
}

/// A configuration obstacle while it keeps one velocity.
struct Phase {
    shape: Convex,
    sides: Vec<(Vec3, f64)>,
    /// A circle around the shape.
    centre: Vec3,
    radius: f64,
    span: Span,
    /// How far the shape has been moved when the span begins.
    offset: Vec3,
    velocity: Vec3,
}

impl Phase {
    /// Whether a point that is at `from` when `span` begins, and keeps `velocity`, meets the obstacle during it.
    fn meets(&self, from: &Vec3, velocity: &Vec3, span: Span) -> bool {
        let times = [span[0].max(self.span[0]), span[1].min(self.span[1])];
        if times[0] > times[1] {
            return false;
        }
        let ends =
            times.map(|time| from + velocity * (time - span[0]) - self.offset - self.velocity * (time - self.span[0]));
        let away = self.centre - ends[0];
        let step = ends[1] - ends[0];
        let nearest = (away.dot(&step) / step.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        if (away - step * nearest).norm_squared() >= self.radius * self.radius {
            return false;
        }
        // The part of the line that is behind every side.
        let mut enters: f64 = 0.0;
        let mut leaves: f64 = 1.0;
        for (normal, extent) in &self.sides {
            match ends.map(|end| normal.dot(&end) - extent) {
                [from, to] if from >= 0.0 && to >= 0.0 => return false,
                [from, to] if from >= 0.0 => enters = enters.max(from / (from - to)),
                [from, to] if to >= 0.0 => leaves = leaves.min(from / (from - to)),
                _ => {}
            }
        }
        // Only rounded corners need a closer look.
        let is_plain = matches!(self.shape.core, Core::Point(_)) || self.shape.radius == 0.0;
        let line = Convex::from(Core::Segment(ends));
        let [line, shape] = [&line, &self.shape].map(|convex| Placed { convex, pose: None });
        enters < leaves && (is_plain || approach(line, shape, |gap, _| gap >= 0.0).gap < 0.0)
    }
}

/// Each side's outward normal, and how far the interior extends along it.
fn sides(obstacle: &Convex) -> Vec<(Vec3, f64)> {
    let edges = obstacle.core.edge_directions().into_iter();
    let normals = edges.filter_map(|edge| Vec3::new(edge.y, -edge.x, 0.0).try_normalize(0.0));
    normals.map(|normal| (normal, obstacle.extent(&normal) - 1e-12)).collect()
}

/// The value nearest `inside`, on the way to `outside`, that is known not to be `is_inside`.
fn boundary(mut inside: f64, mut outside: f64, is_inside: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..14 {
        let middle = f64::midpoint(inside, outside);
        *(if is_inside(middle) { &mut inside } else { &mut outside }) = middle;
    }
    outside
}

pub(super) struct Visibility<'a> {
    /// For the robot alone.
    verifier: &'a Verifier<'a>,
    speed: f64,
    /// The start, the goals, and then the corners.
    vertices: Vec<Vec3>,
    goals: usize,
    estimates: Vec<f64>,
    phases: Vec<Phase>,
    safe: Vec<Option<Vec<Span>>>,
    visible: FxHashMap<[usize; 2], bool>,
}

impl<'a> Visibility<'a> {
    /// None unless everything translates in the plane, there is no map, and the corners are few enough.
    pub fn new(verifier: &'a Verifier<'a>, goals: &[Vec<f64>], traffic: &Traffic) -> Result<Option<Self>> {
        let System { world, robots, bodies, .. } = verifier.system;
        let translates = traffic.iter().all(|(robot, track)| {
            robot.kind != RobotKind::Arm && track.waypoints.iter().all(|q| q.get(2) == track.waypoints[0].get(2))
        });
        let pieces: usize = world.obstacles.iter().map(|obstacle| obstacle.solid.nodes.len().div_ceil(2)).sum();
        let suits = robots[0].kind == RobotKind::Translating && !world.spatial && world.map.is_none() && translates;
        if !suits || goals.is_empty() || 4 * pieces * bodies[0].solid.nodes.len().div_ceil(2) > MOST_VERTICES {
            return Ok(None);
        }
        let around = |piece: Convex| {
            bodies[0].solid.pieces().map(move |body| {
                configuration_obstacle(&Convex { radius: piece.radius + world.margin, ..piece.clone() }, body)
            })
        };
        let fixed = world.obstacles.iter().flat_map(|obstacle| obstacle.solid.pieces().cloned()).flat_map(around);
        let mut found: Vec<Vec3> = fixed.flat_map(|shape| corners(&shape, STAND_OFF)).collect();

        let place = |q: &[f64]| Vec3::new(q[0], q[1], 0.0);
        let mut phases = Vec::new();
        let mut taken = FxHashSet::default();
        for (robot, track) in traffic {
            verifier.check_deadline()?;
            let turn = planar_pose(0.0, 0.0, track.waypoints[0].get(2).copied().unwrap_or(0.0));
            let solids = robot.links.iter().filter_map(|link| link.solid.as_deref());
            for shape in solids.flat_map(|solid| solid.pieces()).map(|piece| piece.moved(&turn)).flat_map(around) {
                let centre = shape.core.centre();
                let outline = corners(&shape, STAND_OFF);
                let radius = shape.core.reach(&centre) + shape.radius;
                for (span, [from, to]) in track.phases() {
                    let offset = place(from);
                    let shift = place(to) - place(from);
                    // A slice at each change of velocity, and more between, so that neighbouring slices overlap.
                    let slices = (shift.norm() / (1.5 * radius)).ceil().clamp(1.0, 16.0);
                    let offsets = (0..slices as u32).map(|slice| offset + shift * f64::from(slice) / slices);
                    let sliced = offsets.flat_map(|offset| outline.iter().map(move |corner| corner + offset));
                    // Where many pass, their corners crowd, and the search costs the square of their number.
                    let cell = (radius * PASSING_GRAIN).log2().round();
                    let key = |corner: &Vec3| {
                        [corner.x / cell.exp2(), corner.y / cell.exp2(), cell].map(|v| v.floor() as i64)
                    };
                    found.extend(sliced.filter(|corner| from == to || taken.insert(key(corner)) || taken.len() < FEW));
                    phases.push(Phase {
                        shape: shape.clone(),
                        sides: sides(&shape),
                        centre,
                        radius,
                        span,
                        offset,
                        velocity: shift / (span[1] - span[0]),
                    });
                }
            }
        }
        found.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        found.dedup();
        if found.len() > MOST_VERTICES {
            return Ok(None);
        }
        let vertices: Vec<Vec3> =
            std::iter::once(&robots[0].start).chain(goals).map(|q| place(q)).chain(found).collect();
        let speed = robots[0].dofs[0].max_speed;
        let estimate = |vertex: &Vec3| {
            vertices[1..=goals.len()].iter().map(|goal| (goal - vertex).norm() / speed).fold(f64::MAX, f64::min)
        };
        let estimates = vertices.iter().map(estimate).collect();
        let safe = vec![None; vertices.len()];
        Ok(Some(Self {
            verifier,
            speed,
            vertices,
            goals: goals.len(),
            estimates,
            phases,
            safe,
            visible: FxHashMap::default(),
        }))
    }

    pub fn configuration(&self, vertex: usize) -> Vec<f64> {
        self.vertices[vertex].as_slice()[..2].to_vec()
    }
}

impl SpaceTime for Visibility<'_> {
    fn is_goal(&self, vertex: usize) -> bool {
        (1..=self.goals).contains(&vertex)
    }

    fn estimate(&self, vertex: usize) -> f64 {
        self.estimates[vertex]
    }

    fn neighbours(&self, vertex: usize, mut visit: impl FnMut(usize, f64)) {
        for (other, place) in self.vertices.iter().enumerate() {
            if other != vertex && self.safe[other].as_ref().is_none_or(|spans| !spans.is_empty()) {
                visit(other, (place - self.vertices[vertex]).norm() / self.speed);
            }
        }
    }

    fn safe(&mut self, vertex: usize) -> Result<&[Span]> {
        if self.safe[vertex].is_none() {
            let walled = vertex > self.goals
                && self.verifier.at(&self.configuration(vertex), self.verifier.system.world.margin)?.is_some();
            let meets = |phase: &Phase, span: Span| phase.meets(&self.vertices[vertex], &Vec3::zeros(), span);
            let covered = |phase: &Phase| match phase.span {
                [from, until] if phase.velocity == Vec3::zeros() => meets(phase, [from; 2]).then_some([from, until]),
                [from, until] => meets(phase, phase.span).then(|| {
                    [
                        boundary(until, from, |time| meets(phase, [from, time])),
                        boundary(from, until, |time| meets(phase, [time, until])),
                    ]
                }),
            };
            self.safe[vertex] =
                Some(if walled { Vec::new() } else { complement(self.phases.iter().filter_map(covered).collect()) });
        }
        Ok(self.safe[vertex].as_deref().unwrap_or_default())
    }

    fn departure(&mut self, edge: [usize; 2], duration: f64, [mut time, latest]: Span) -> Result<Option<f64>> {
        let from = self.vertices[edge[0]];
        let velocity = (self.vertices[edge[1]] - from) / duration.max(f64::MIN_POSITIVE);
        let meets = |phase: &Phase, time: f64| phase.meets(&from, &velocity, [time, time + duration]);
        // The departures that meet one convex obstacle in one phase form a single span.
        while let Some(phase) = self.phases.iter().find(|phase| meets(phase, time)) {
            let last = latest.min(phase.span[1]);
            if phase.span[1].is_infinite() || last == latest && meets(phase, last) {
                return Ok(None);
            }
            time = boundary(time, last, |time| meets(phase, time)) + 1e-6;
            if time > latest {
                return Ok(None);
            }
        }
        let key = [edge[0].min(edge[1]), edge[0].max(edge[1])];
        if !self.visible.contains_key(&key) {
            self.visible
                .insert(key, self.verifier.is_clear(&self.configuration(edge[0]), &self.configuration(edge[1]))?);
        }
        Ok(self.visible[&key].then_some(time))
    }
}
