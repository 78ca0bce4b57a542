//! Space-time for a body that translates in the plane among others that do (section 5 of the report).
//!
//! Each configuration obstacle is computed once and then only translated. Their corners, at slices of
//! time, are the vertices of a visibility graph. A point that moves among them is tested exactly: seen
//! from an obstacle, it draws a straight line for as long as neither changes its velocity.

use rustc_hash::{FxHashMap, FxHashSet};

use super::obstacles::{Phase, STAND_OFF, configuration_obstacle, corners, sides};
use super::traffic::{Traffic, complement, rank, safe_from};
use crate::Result;
use crate::geometry::{Convex, Vec3, planar_pose};
use crate::model::{RobotKind, System};
use crate::search::{Interval, SpaceTime, Span};
use crate::verify::Verifier;

/// Past this many corners, a lattice is quicker.
const MAX_VERTICES: usize = 3000;
/// Corners of moving obstacles are binned in a grid. Once this many cells are occupied, each cell keeps only one
/// corner.
const CELLS_BEFORE_THINNING: usize = 128;
/// The size of those cells, as a share of the obstacle's radius.
const THINNING_CELL_RADII: f64 = 0.6;
/// The distance that a moving obstacle travels between two time slices, in radii of the obstacle.
const SLICE_SPACING_RADII: f64 = 1.5;
/// The most time slices in one constant-velocity phase.
const MAX_SLICES_PER_PHASE: f64 = 16.0;
/// A delayed departure waits this many seconds longer than the bisection requires.
const DEPARTURE_SLACK: f64 = 1e-6;
/// An estimate of the corners that one obstacle piece and one body piece give.
const CORNERS_PER_PIECE_PAIR: usize = 4;

/// Bisects between `inside` and `outside`. Returns the value nearest the boundary for which `is_inside` is false.
fn boundary(mut inside: f64, mut outside: f64, is_inside: impl Fn(f64) -> bool) -> f64 {
    const BISECTIONS: usize = 14;
    for _ in 0..BISECTIONS {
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
        let is_supported =
            robots[0].kind == RobotKind::Translating && !world.spatial && world.map.is_none() && translates;
        if !is_supported
            || goals.is_empty()
            || CORNERS_PER_PIECE_PAIR * pieces * bodies[0].solid.nodes.len().div_ceil(2) > MAX_VERTICES
        {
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
            verifier.deadline.step()?;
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
                    let slices =
                        (shift.norm() / (SLICE_SPACING_RADII * radius)).ceil().clamp(1.0, MAX_SLICES_PER_PHASE);
                    let offsets = (0..slices as u32).map(|slice| offset + shift * f64::from(slice) / slices);
                    let sliced = offsets.flat_map(|offset| outline.iter().map(move |corner| corner + offset));
                    // Many moving obstacles give densely packed corners, and the search is quadratic in their number,
                    // so thin them out.
                    let cell = (radius * THINNING_CELL_RADII).log2().round();
                    let key = |corner: &Vec3| {
                        [corner.x / cell.exp2(), corner.y / cell.exp2(), cell].map(|v| v.floor() as i64)
                    };
                    found.extend(sliced.filter(|corner| {
                        from == to || taken.insert(key(corner)) || taken.len() < CELLS_BEFORE_THINNING
                    }));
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
        if found.len() > MAX_VERTICES {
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
    fn intervals(&self, vertex: usize, from: f64) -> impl Iterator<Item = Interval> {
        safe_from(self.safe[vertex].as_deref(), from)
    }

    fn rank(&self, vertex: usize, time: f64, _: f64) -> Option<f64> {
        rank(time, self.estimates[vertex])
    }

    fn penalty_to_stay(&self, vertex: usize, until: f64) -> Option<f64> {
        ((1..=self.goals).contains(&vertex) && until.is_infinite()).then_some(0.0)
    }

    fn neighbours(&self, vertex: usize, mut visit: impl FnMut(usize, f64)) {
        for (other, place) in self.vertices.iter().enumerate() {
            if other != vertex && self.safe[other].as_ref().is_none_or(|spans| !spans.is_empty()) {
                visit(other, (place - self.vertices[vertex]).norm() / self.speed);
            }
        }
    }

    fn prepare(&mut self, vertex: usize) -> Result<()> {
        if self.safe[vertex].is_none() {
            let is_in_static_obstacle = vertex > self.goals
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
            self.safe[vertex] = Some(if is_in_static_obstacle {
                Vec::new()
            } else {
                complement(self.phases.iter().filter_map(covered).collect())
            });
        }
        Ok(())
    }

    fn departure(&mut self, edge: [usize; 2], duration: f64, [mut time, latest]: Span) -> Result<Option<(f64, f64)>> {
        let from = self.vertices[edge[0]];
        let velocity = (self.vertices[edge[1]] - from) / duration.max(f64::MIN_POSITIVE);
        let meets = |phase: &Phase, time: f64| phase.meets(&from, &velocity, [time, time + duration]);
        // The departures that meet one convex obstacle in one phase form a single span.
        while let Some(phase) = self.phases.iter().find(|phase| meets(phase, time)) {
            let last = latest.min(phase.span[1]);
            if phase.span[1].is_infinite() || last == latest && meets(phase, last) {
                return Ok(None);
            }
            time = boundary(time, last, |time| meets(phase, time)) + DEPARTURE_SLACK;
            if time > latest {
                return Ok(None);
            }
        }
        let key = [edge[0].min(edge[1]), edge[0].max(edge[1])];
        if !self.visible.contains_key(&key) {
            self.visible
                .insert(key, self.verifier.is_clear(&self.configuration(edge[0]), &self.configuration(edge[1]))?);
        }
        Ok(self.visible[&key].then_some((time, 0.0)))
    }
}
