//! The space-time of a planar arm with two revolute joints (section 6.6 of the report): for each slice, which is an
//! angle of joint 1, and each column of time, the ranges of joint 2 that are free.
//!
//! A column lasts as long as joint 1 needs from one slice to the next. Anything that moves during a column is inflated
//! to cover that motion.

use std::f64::consts::TAU;

use rustc_hash::FxHashMap;

use super::contacts::{add_forbidden, overlaps};
use super::roadmap::motion;
use super::traffic::{Traffic, gaps};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Convex, Core, Vec3, apply};
use crate::model::{Body, DofKind, JointKind, System};
use crate::search::Span;
use crate::verify::duration;

/// The number of slices in a full turn of joint 1, at the lowest refinement level.
const SLICES_PER_TURN: f64 = 128.0;
/// An arm that needs more slices or columns than this is left to the roadmap.
pub(super) const MAX_DIVISIONS: usize = 4096;
/// The maximum number of poses at which a fast moving obstacle is sampled in one column.
const MAX_POSES_PER_COLUMN: f64 = 64.0;
/// What is kept clear beyond the margin, in metres, so that the proof has room.
const EXTRA_CLEARANCE: f64 = 2e-4;

pub(super) struct Slices<'a> {
    /// The arm alone.
    pub system: &'a System<'a>,
    /// Joint 1 in each slice, in order. The start and the goals have their own.
    pub angles: Vec<f64>,
    /// The goals' two joint angles. A joint that wraps gives two entries, one for each direction of rotation.
    pub goals: Vec<[f64; 2]>,
    /// How long a column lasts.
    pub period: f64,
    limits: Span,
    /// For each body, the pieces that stand still and that it must not overlap.
    fixed: Vec<Vec<Convex>>,
    /// For each column, the traffic's pieces. In the last, which never ends, all is at rest.
    moving: Vec<Vec<Convex>>,
    /// Keyed by the sum of two slices' indices: the arm's pieces between them, and the ranges that static obstacles
    /// forbid.
    placed: FxHashMap<usize, Placement>,
    /// The free ranges of joint 2, keyed by that sum and the column.
    free: FxHashMap<[usize; 2], Vec<Span>>,
}

/// The arm with joint 2 at 0, inflated to cover the motion of joint 1 between two slices.
struct Placement {
    elbow: Vec3,
    /// Each piece, and whether joint 2 turns it.
    pieces: Vec<(Convex, bool)>,
    forbidden: Vec<Span>,
}

fn inflated(piece: Convex, by: f64) -> Convex {
    Convex { radius: piece.radius + by, ..piece }
}

impl Placement {
    /// Appends the ranges of joint 2 in which `pieces` collide with `obstacles`. A collision of link 1 forbids every
    /// angle.
    fn add_forbidden_ranges(&self, pieces: &[(Convex, bool)], obstacles: &[Convex], ranges: &mut Vec<Span>) {
        for (piece, is_turned) in pieces {
            for obstacle in obstacles {
                if *is_turned {
                    add_forbidden(piece, &self.elbow, obstacle, ranges);
                } else if overlaps(piece, None, obstacle) {
                    return ranges.push([0.0, TAU]);
                }
            }
        }
    }
}

impl<'a> Slices<'a> {
    /// None unless the robot is a planar arm with two revolute joints, and the world has no map.
    pub fn new(
        system: &'a System<'a>,
        goals: &[Vec<f64>],
        traffic: &Traffic,
        effort: u32,
        deadline: &Deadline,
    ) -> Result<Option<Self>> {
        if !is_two_link_arm(system) || system.world.map.is_some() || goals.is_empty() {
            return Ok(None);
        }
        let start = system.start();
        let wraps = |dof: usize| system.dofs[dof].kind == DofKind::Wrapping;
        let range = |dof: usize| if wraps(dof) { [start[dof] - TAU, start[dof] + TAU] } else { system.range(dof) };
        let step = TAU / (SLICES_PER_TURN * f64::from(1 + effort));
        let period = duration(system.robots[0], &[0.0; 2], &[step, 0.0]);
        let end = traffic.iter().map(|(_, track)| track.arrival()).fold(0.0, f64::max);
        let [low, high] = range(0).map(|limit| (limit - start[0]) / step);
        if (high - low).max(end / period) > MAX_DIVISIONS as f64 {
            return Ok(None);
        }
        let equivalent_angles = |dof: usize, value: f64| {
            let lowest = range(dof)[0] + (value - start[dof]).rem_euclid(TAU);
            if wraps(dof) { vec![lowest, lowest + TAU] } else { vec![value] }
        };
        let mut ends = Vec::new();
        for goal in goals {
            for first in equivalent_angles(0, goal[0]) {
                ends.extend(equivalent_angles(1, goal[1]).iter().map(|&second| [first, second]));
            }
        }
        let even = (low.ceil() as i32..=high.floor() as i32).map(|count| start[0] + f64::from(count) * step);
        let mut angles = Vec::from_iter(even.chain([start[0]]).chain(ends.iter().map(|goal| goal[0])));
        angles.sort_unstable_by(f64::total_cmp);
        angles.dedup();
        let pose_spacing = step * system.reaches()[0];
        Ok(Some(Self {
            system,
            angles,
            goals: ends,
            period,
            limits: range(1),
            fixed: (0..system.bodies.len()).map(|body| fixed_pieces(system, body)).collect(),
            moving: moving_pieces(system, traffic, period, (end / period).ceil() as usize + 1, pose_spacing, deadline)?,
            placed: FxHashMap::default(),
            free: FxHashMap::default(),
        }))
    }

    /// The column from which on nothing else moves.
    pub fn last_column(&self) -> usize {
        self.moving.len() - 1
    }

    /// The ranges of joint 2 that are free throughout a column, while joint 1 is anywhere between two `slices`, which
    /// must be adjacent or equal.
    pub fn free(&mut self, slices: [usize; 2], column: usize) -> &[Span] {
        let between = slices[0] + slices[1];
        let column = column.min(self.last_column());
        let Self { system, angles, limits, fixed, moving, placed, free, .. } = self;
        free.entry([between, column]).or_insert_with(|| {
            let placement = placed.entry(between).or_insert_with(|| place(system, slices.map(|at| angles[at]), fixed));
            let mut forbidden = placement.forbidden.clone();
            placement.add_forbidden_ranges(&placement.pieces, &moving[column], &mut forbidden);
            // A range begins within the first turn, and may end in the second.
            let turns = (limits[0] / TAU).floor() as i32 - 2..=(limits[1] / TAU).floor() as i32;
            let repeated = |turn: i32| forbidden.iter().map(move |range| range.map(|end| end + f64::from(turn) * TAU));
            gaps(turns.flat_map(repeated).collect(), *limits)
        })
    }
}

fn is_two_link_arm(system: &System) -> bool {
    let [first, second] = &system.tree.joints[..] else { return false };
    let is_plain = [first, second].iter().all(|joint| joint.kind == JointKind::Revolute && joint.scale == 1.0);
    let is_chain = system.dofs.len() == 2 && second.parent == Some(0) && second.dof == 1;
    let is_on_base = |body: &usize| system.bodies[*body].frame.joint.is_none();
    is_plain
        && is_chain
        && !system.world.spatial
        && system.tree.poses(&[0.0; 2])[1].rotation[(2, 2)] > 0.0
        && system.self_pairs.iter().all(|pair| pair.iter().any(is_on_base))
        && system.range(1).iter().all(|limit| limit.abs() <= 2.0 * TAU)
}

/// The obstacles, the sides of the bounds and the parts of the arm's base that a body must keep clear of.
fn fixed_pieces(system: &System, body: usize) -> Vec<Convex> {
    let world = system.world;
    let obstacles = world.obstacles.iter().filter(|obstacle| !system.may_touch(body, obstacle));
    let mut pieces = Vec::from_iter(
        obstacles.flat_map(|obstacle| obstacle.solid.pieces()).map(|piece| inflated(piece.clone(), world.margin)),
    );
    if let Some(bounds) = world.bounds {
        let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]]
            .map(|[x, y]| apply(&bounds.pose, &Vec3::new(x, y, 0.0).component_mul(&bounds.size)));
        pieces.extend(corners.windows(2).map(|side| Convex::from(Core::Segment([side[0], side[1]]))));
    }
    for pair in system.self_pairs.iter().filter(|pair| pair.contains(&body)) {
        let Body { frame, solid, .. } = system.bodies[pair[0] + pair[1] - body];
        pieces.extend(solid.pieces().map(|piece| piece.moved(&frame.offset)));
    }
    pieces
}

/// For each column, pieces that hold all that the traffic sweeps within the arm's reach. A mover is seen at places
/// about `pose_spacing` apart.
fn moving_pieces(
    arm: &System,
    traffic: &Traffic,
    period: f64,
    count: usize,
    pose_spacing: f64,
    deadline: &Deadline,
) -> Result<Vec<Vec<Convex>>> {
    let shoulder = arm.tree.joints[0].origin.translation.vector;
    let reach = arm.reaches()[0] + pose_spacing;
    let is_near = |piece: &Convex| {
        let centre = piece.core.centre();
        (centre - shoulder).norm() <= reach + piece.core.reach(&centre) + piece.radius
    };
    let mut columns = vec![Vec::new(); count];
    for (robot, track) in traffic {
        let mover = System::new(arm.world, [*robot]);
        let reaches = mover.reaches();
        for ([begins, ends], [from, to]) in track.phases() {
            let first = ((begins / period) as usize).min(count - 1);
            for (column, pieces) in columns.iter_mut().enumerate().take((ends / period).ceil() as usize).skip(first) {
                deadline.step()?;
                // The shares of the phase at which the column begins and ends.
                let [early, late] =
                    [column, column + 1].map(|at| ((at as f64 * period - begins) / (ends - begins)).clamp(0.0, 1.0));
                let moved = motion(&reaches, from, to) * (late - early);
                let places = (moved / pose_spacing).ceil().clamp(1.0, MAX_POSES_PER_COLUMN);
                let growth = arm.world.margin + moved / places / 2.0;
                for place in (0..places as u32).map(f64::from) {
                    let share = early + (late - early) * (place + 0.5) / places;
                    let poses = mover.tree.poses(&mover.interpolate(from, to, share));
                    for body in &mover.bodies {
                        let pose = body.frame.pose(&poses);
                        pieces.extend(
                            body.solid.pieces().map(|piece| inflated(piece.moved(&pose), growth)).filter(is_near),
                        );
                    }
                }
            }
        }
    }
    Ok(columns)
}

fn place(system: &System, [from, to]: Span, fixed: &[Vec<Convex>]) -> Placement {
    let poses = system.tree.poses(&[from.midpoint(to), 0.0]);
    let shoulder = poses[0].translation.vector;
    let mut placement = Placement { elbow: poses[1].translation.vector, pieces: Vec::new(), forbidden: Vec::new() };
    let mut forbidden = Vec::new();
    for (body, obstacles) in system.bodies.iter().zip(fixed) {
        let Some(joint) = body.frame.joint else { continue };
        let pivot = poses[joint].translation.vector;
        let first = placement.pieces.len();
        for piece in body.solid.pieces().map(|piece| piece.moved(&body.frame.pose(&poses))) {
            let lever = (pivot - shoulder).norm() + piece.core.reach(&pivot);
            placement.pieces.push((inflated(piece, EXTRA_CLEARANCE + lever * (to - from).abs() / 2.0), joint == 1));
        }
        placement.add_forbidden_ranges(&placement.pieces[first..], obstacles, &mut forbidden);
    }
    Placement { forbidden, ..placement }
}
