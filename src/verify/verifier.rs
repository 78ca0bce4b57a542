//! Collision and distance queries on the exact geometry, for one configuration or for one step: a straight segment in
//! configuration space.

use std::sync::OnceLock;

use super::accelerators::{Accelerators, Record, ReferenceProof};
use super::contact::{Allowance, Contact, TOUCH};
use super::pairs::{CollisionPair, Gaps, Surroundings};
use super::sweep::Sweep;
use super::{Collider, Nearest, meshes, pinch};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Vec3, apply};
use crate::model::System;

/// The fractions of a step at which a likely collision is looked for, in this order, before the continuous check.
const EARLY_SAMPLES: [f64; 6] = [0.5, 0.875, 0.75, 0.125, 0.25, 0.95];
/// The search for the nearest pair starts within this fraction of the first body's radius. With many robots it starts
/// within the whole radius.
const FIRST_RANGE_PER_RADIUS: f64 = 0.25;
/// That first search radius is at least this many metres.
const MIN_FIRST_RANGE: f64 = 1e-3;
/// The factor by which the search radius grows while no pair lies within it.
const RANGE_GROWTH: f64 = 4.0;
/// How many radii are tried before an unlimited one, in a scene with many robots.
const MAX_CROWD_RANGES: usize = 16;
/// The same in any other scene.
const MAX_RANGES: usize = 3;

pub(crate) struct Verifier<'a> {
    pub system: &'a System<'a>,
    surroundings: Surroundings,
    /// The bodies that are points.
    points: Vec<usize>,
    pub deadline: Deadline,
    pub(super) accelerators: Accelerators<'a>,
    /// Caches the first start configuration that was found collision-free, since every proof of a query begins at the
    /// same start.
    pub(super) free_start: OnceLock<Vec<f64>>,
    /// Caches the allowances (the reduced distances required of pairs that are already inside the safety margin) of the
    /// first configuration for which they were measured, which is nearly always the start.
    pub(super) start_allowances: OnceLock<(Vec<f64>, Vec<Allowance>)>,
    /// Whether the motions to verify follow the path of an already proven plan, divided into different steps.
    pub(super) is_retiming: bool,
}

impl<'a> Verifier<'a> {
    pub fn new(system: &'a System<'a>, deadline: Deadline) -> Self {
        let points =
            (0..system.bodies.len()).filter(|&body| system.bodies[body].solid.nodes[0].radius == 0.0).collect();
        Self {
            system,
            surroundings: Surroundings::new(system),
            points,
            deadline,
            accelerators: Accelerators::ON,
            free_start: OnceLock::new(),
            start_allowances: OnceLock::new(),
            is_retiming: false,
        }
    }

    /// A verifier for trajectories along a plan that has been proven. A pair inside the safety margin must normally
    /// never get closer again. Here its distance may shrink by about the resolution of the plan's proof, so that the
    /// same path is not rejected when it is divided into finer steps.
    pub fn for_trajectory(system: &'a System<'a>, deadline: Deadline) -> Self {
        Self { is_retiming: true, ..Self::new(system, deadline) }
    }

    /// A verifier for one more query on the system and world that `record` belongs to.
    pub fn with_record(system: &'a System<'a>, deadline: Deadline, record: &'a Record) -> Self {
        Self { accelerators: Accelerators::with_record(record), ..Self::new(system, deadline) }
    }

    /// A verifier for another system, with this verifier's deadline, `is_retiming` and accelerators, but no record.
    pub fn for_system<'b>(&self, system: &'b System<'b>) -> Verifier<'b> {
        Verifier {
            is_retiming: self.is_retiming,
            accelerators: self.accelerators.without_record(),
            ..Verifier::new(system, self.deadline.clone())
        }
    }

    /// Returns a contact at which the straight step from `from` to `to` collides or comes within `margin` metres, or
    /// None if there is none. `from` must be collision-free, since a body that starts inside another solid may go
    /// undetected.
    pub fn step(&self, from: &[f64], to: &[f64], margin: f64, nearest: &mut Nearest) -> Result<Option<Contact>> {
        self.prove_step([from, to], Gaps { margin, ..Gaps::default() }, nearest)
    }

    /// Returns a contact at which the step from `from` to `to` has less clearance than the safety margin plus `spare`
    /// metres. `spare` alone is required from the world's bounds and between a robot's own links.
    pub fn keeping(&self, from: &[f64], to: &[f64], spare: f64) -> Result<Option<Contact>> {
        let gaps = Gaps { margin: self.system.world.margin, spare, ..Gaps::default() };
        self.sweep([from, to], gaps, &[], &mut { Nearest::IGNORED })
    }

    /// The pairs that could come too near each other during a step.
    pub fn pairs(&self, ends: [&[f64]; 2], gaps: Gaps) -> Result<Vec<CollisionPair<'_>>> {
        self.surroundings.pairs(self.system, ends, gaps, &self.deadline)
    }

    /// Continuous collision check of a step. A pair with an allowance need only keep the distance that the allowance
    /// requires at the step's start, and a pair that overlaps is skipped. `Allowance::follow` completes the proof for
    /// those pairs.
    pub(super) fn sweep(
        &self,
        ends: [&[f64]; 2],
        gaps: Gaps,
        allowances: &[Allowance],
        nearest: &mut Nearest,
    ) -> Result<Option<Contact>> {
        let mut pairs = self.pairs(ends, Gaps { range: nearest.distance, ..gaps })?;
        apply_allowances(&mut pairs, allowances);
        match Sweep::new(self.system, ends, nearest, &self.deadline, self.accelerators).run(&pairs)? {
            None if !self.points.is_empty() && pairs.iter().any(|pair| pair.required <= 2.0 * TOUCH) => {
                let mut around = self.pairs(ends, pinch::GAPS)?;
                apply_allowances(&mut around, allowances);
                pinch::pinch(self.system, &self.points, &around, ends, &self.deadline)
            }
            contact => Ok(contact),
        }
    }

    /// Whether a step from a collision-free configuration stays outside the world's safety margin throughout.
    pub fn is_clear(&self, from: &[f64], to: &[f64]) -> Result<bool> {
        Ok(self.step(from, to, self.system.world.margin, &mut { Nearest::IGNORED })?.is_none())
    }

    /// Like [`is_clear`](Self::is_clear), for a step that is likely to collide. The continuous check advances from
    /// `from`, so a few configurations along the step are tested first, to find a collision sooner.
    pub fn is_clear_with_early_samples(&self, from: &[f64], to: &[f64]) -> Result<bool> {
        for share in EARLY_SAMPLES {
            let q = self.system.interpolate(from, to, share);
            if !self.is_clear(&q, &q)? {
                return Ok(false);
            }
        }
        self.is_clear(from, to)
    }

    /// Like [`is_clear`](Self::is_clear), but every pair must keep a further `2 * bulge` metres, as if both of its
    /// colliders were inflated by `bulge`.
    pub fn is_clear_by(&self, from: &[f64], to: &[f64], bulge: f64) -> Result<bool> {
        Ok(self.keeping(from, to, 2.0 * bulge)?.is_none())
    }

    /// Whether two bodies of one robot overlap at `q`, or are nearer than `spare`.
    pub fn bodies_within(&self, [a, b]: [usize; 2], spare: f64, q: &[f64]) -> bool {
        let mut pairs = self.pairs([q, q], Gaps { spare, ..Gaps::default() }).unwrap_or_default();
        pairs.retain(|pair| (pair.body, pair.other) == (b, Collider::Body(a)));
        let meet =
            Sweep::new(self.system, [q, q], &mut { Nearest::IGNORED }, &self.deadline, self.accelerators).run(&pairs);
        matches!(meet, Ok(Some(_))) || meshes::contained(self.system, &pairs, q).is_some()
    }

    /// What the system collides with, or is within `margin` of, when it stands at `q`.
    pub fn at(&self, q: &[f64], margin: f64) -> Result<Option<Contact>> {
        match self.piece_contact(q, margin)? {
            Some(contact) => Ok(Some(Contact { gap: contact.gap.min(self.gap_of(&contact, q)?), ..contact })),
            None => self.contained(q),
        }
    }

    /// Like [`at`](Self::at), without the work of measuring the contact's depth.
    pub fn unmeasured_at(&self, q: &[f64], margin: f64) -> Result<Option<Contact>> {
        self.piece_contact(q, margin)?.map_or_else(|| self.contained(q), |contact| Ok(Some(contact)))
    }

    /// Whether [`at`](Self::at) finds no contact.
    pub fn is_clear_at(&self, q: &[f64], margin: f64) -> Result<bool> {
        Ok(self.unmeasured_at(q, margin)?.is_none())
    }

    /// The first contact at `q` that is found with the bounds or between two pieces.
    fn piece_contact(&self, q: &[f64], margin: f64) -> Result<Option<Contact>> {
        self.deadline.check()?;
        match self.outside(q) {
            None => self.step(q, q, margin, &mut { Nearest::IGNORED }),
            outside => Ok(outside),
        }
    }

    /// A body that lies wholly inside a mesh at `q`, or that encloses something.
    fn contained(&self, q: &[f64]) -> Result<Option<Contact>> {
        if !self.has_mesh() {
            return Ok(None);
        }
        Ok(meshes::contained(self.system, &self.pairs([q, q], Gaps::default())?, q))
    }

    /// The least signed distance at `q`, in metres and capped at `range`, over the pairs to which the safety margin
    /// applies. It is negative in a collision.
    pub fn clearance(&self, q: &[f64], range: f64) -> Result<f64> {
        self.least_gap(q, Nearest { distance: range, certainty: 1.0 }, |pair| pair.measured)
    }

    /// Like [`clearance`](Self::clearance), over the pairs of the robot of this number.
    pub(super) fn clearance_of(&self, robot: usize, q: &[f64], range: f64) -> Result<f64> {
        let is_own = |body: usize| self.system.bodies[body].robot == robot;
        self.least_gap(q, Nearest { distance: range, certainty: 1.0 }, |pair| {
            pair.measured && (is_own(pair.body) || matches!(pair.other, Collider::Body(other) if is_own(other)))
        })
    }

    /// Lowers `nearest.distance` to the clearance at `q`, if that is smaller. A collision counts as a clearance of 0.
    pub fn measure(&self, q: &[f64], nearest: &mut Nearest) -> Result<()> {
        // With an unlimited search radius the broad phase would list every pair of colliders. So the radius starts
        // small and grows until a pair lies within it.
        let share = if self.system.is_crowd() { 1.0 } else { FIRST_RANGE_PER_RADIUS };
        let first = self.system.bodies.first().filter(|_| self.system.bodies.len() > 2);
        let first = first.map(|body| (share * body.solid.nodes[0].radius).max(MIN_FIRST_RANGE));
        let ranges = std::iter::successors(first, |range| Some(RANGE_GROWTH * range)).take(if self.system.is_crowd() {
            MAX_CROWD_RANGES
        } else {
            MAX_RANGES
        });
        for distance in ranges.take_while(|&range| range < nearest.distance) {
            let found = self.least_gap(q, Nearest { distance, ..*nearest }, |pair| pair.measured)?;
            if found < distance {
                nearest.distance = found.max(0.0);
                return Ok(());
            }
        }
        nearest.distance = self.least_gap(q, *nearest, |pair| pair.measured)?.max(0.0);
        Ok(())
    }

    pub fn has_mesh(&self) -> bool {
        let obstacles = self.system.world.obstacles.iter().map(|obstacle| &*obstacle.solid);
        obstacles.chain(self.system.bodies.iter().map(|body| body.solid)).any(|solid| solid.has_mesh)
    }

    /// The least gap at `q` between the two colliders of `contact`.
    pub fn gap_of(&self, contact: &Contact, q: &[f64]) -> Result<f64> {
        self.least_gap(q, Nearest { distance: contact.required, certainty: 1.0 }, |pair| {
            (pair.body, pair.other) == (contact.body, contact.other)
        })
    }

    /// Lowers `nearest` to the least distance from any body to the bounds during a step.
    pub fn measure_bounds(&self, ends: [&[f64]; 2], nearest: &mut Nearest) -> Result<()> {
        let mut pairs = self.pairs(ends, Gaps { range: nearest.distance, ..Gaps::default() })?;
        pairs.retain(|pair| pair.other == Collider::Bounds);
        self.measure_pairs(&mut pairs, ends, nearest)
    }

    fn least_gap(&self, q: &[f64], mut nearest: Nearest, counts: impl Fn(&CollisionPair) -> bool) -> Result<f64> {
        let mut pairs = self.pairs([q, q], Gaps { range: nearest.distance, ..Gaps::default() })?;
        pairs.retain(counts);
        self.measure_pairs(&mut pairs, [q, q], &mut nearest)?;
        Ok(nearest.distance)
    }

    fn measure_pairs(&self, pairs: &mut [CollisionPair], ends: [&[f64]; 2], nearest: &mut Nearest) -> Result<()> {
        for pair in &mut *pairs {
            pair.required = f64::NEG_INFINITY;
            pair.measured = true;
        }
        Sweep::new(self.system, ends, nearest, &self.deadline, self.accelerators).run(pairs).map(drop)
    }

    /// Returns a contact for a body that has the centre of a convex piece outside the world's bounds. Such a body may
    /// be so far out that it touches none of the walls that represent the bounds.
    fn outside(&self, q: &[f64]) -> Option<Contact> {
        let bounds = self.system.world.bounds?;
        let joints = self.system.tree.poses(q);
        let axes = if self.system.world.spatial { 3 } else { 2 };
        let beyond = |point: Vec3| (-point).sup(&(point - bounds.size)).rows(0, axes).max();
        let bodies = self.system.bodies.iter().enumerate().filter(|(index, _)| self.system.is_active(*index));
        bodies.into_iter().find_map(|(index, body)| {
            let pose = bounds.pose.inv_mul(&body.frame.pose(&joints));
            let root = &body.solid.nodes[0];
            let pieces = body.solid.pieces().take_while(|_| beyond(apply(&pose, &root.centre)) + root.radius > 0.0);
            let depths = pieces.map(|piece| (beyond(apply(&pose, &piece.core.centre())), piece.radius));
            let (depth, radius) = depths.into_iter().find(|(depth, _)| *depth > TOUCH)?;
            Some(Contact::plain(0.0, index, Collider::Bounds, -depth - radius))
        })
    }
}

impl ReferenceProof for Verifier<'_> {
    fn prove_step(&self, ends: [&[f64]; 2], gaps: Gaps, nearest: &mut Nearest) -> Result<Option<Contact>> {
        self.accelerators.recall(ends, gaps, nearest, |nearest| self.sweep(ends, gaps, &[], nearest))
    }

    fn measure_at(&self, q: &[f64], nearest: &mut Nearest) -> Result<()> {
        self.measure(q, nearest)
    }
}

/// Lowers the required distance of each pair that has an allowance to the allowance's least gap, and removes the pairs
/// whose allowance permits an overlap.
fn apply_allowances(pairs: &mut Vec<CollisionPair>, allowances: &[Allowance]) {
    for allowance in allowances {
        pairs.retain_mut(|pair| {
            if (pair.body, pair.other) != (allowance.body, allowance.other) {
                return true;
            }
            pair.required = allowance.least_gap();
            !allowance.overlaps()
        });
    }
}
