//! The allowance of a pair that starts inside the margin or overlapping: it may stay so until it gets out. The
//! allowance only ever shrinks.
//!
//! A pair that overlaps is followed with its body displaced by a translation that frees it, called its lift (see
//! `lift.rs`). While the displaced body is proven free, the true one lies no deeper in the other solid than the lift
//! is long.
//!
//! A step is proven in intervals. In each, the pair is proven to come no nearer than it has been, and its distance is
//! bounded from above too, so that it cannot get away and come back between two measurements.

use super::isolated::{self, IsolatedPair};
use super::lift;
use crate::Result;
use crate::geometry::{NearestPieces, Placed, Vec3, separate};
use crate::model::System;
use crate::verify::contact::{Allowance, Contact, Nearest, TOUCH};
use crate::verify::pairs::Collider;
use crate::verify::verifier::Verifier;

/// How much nearer than it was measured a pair may get, in metres, so that it can slide at a constant distance.
const SLIDING_TOLERANCE: f64 = 200.0 * TOUCH;
/// A pair is measured again before it can have gained this share of the margin, or these metres if that is more.
const RESOLUTION_SHARE: f64 = 0.01;
const MIN_RESOLUTION: f64 = 1e-4;
/// A lift is shortened once the lifted body has gained this share of that resolution.
const MIN_LIFT_REDUCTION: f64 = 0.25;
/// An interval is not split below this share of its step.
const MIN_INTERVAL_FRACTION: f64 = 1e-15;

impl Allowance {
    /// The allowance of a pair at `q`, unless it keeps the margin. An overlap of more than `depth` metres gets no
    /// lift, so that the proof finds it.
    pub(super) fn at(verifier: &Verifier, body: usize, other: Collider, q: &[f64], depth: f64) -> Result<Option<Self>> {
        let world = verifier.system.world;
        let pair = IsolatedPair::new(verifier.system, body, other);
        let q = pair.configuration(q);
        let mut allowance = Self { body, other, lift: Vec3::zeros(), distance: 0.0, is_arriving: false };
        if depth > 0.0 {
            allowance.lift = lift::find(&pair, &q, depth, &verifier.deadline)?.unwrap_or_default();
        }
        if allowance.overlaps() {
            return Ok(Some(allowance));
        } else if other.is_fixed_with(verifier.system, body) {
            return Ok(None);
        }
        let system = pair.system(&Vec3::zeros());
        Ok(isolated::nearest(&system, &q, world.margin - TOUCH)
            .map(|nearest| Self { distance: (nearest.separation.gap - SLIDING_TOLERANCE).max(0.0), ..allowance }))
    }

    /// The pair's signed distance at a configuration `q` close to where it got this allowance, up to `range`.
    pub(super) fn gap_at(&self, whole: &System, q: &[f64], range: f64) -> f64 {
        let pair = IsolatedPair::new(whole, self.body, self.other);
        let system = pair.system(&self.lift);
        let nearest = isolated::nearest(&system, &pair.configuration(q), range + self.lift.norm());
        nearest.map_or(range, |nearest| nearest.separation.gap - self.lift.norm())
    }

    /// Proves the pair over a step. Gives what is left of the allowance after it, or where the pair comes too near.
    pub(super) fn follow(mut self, verifier: &Verifier, ends: [&[f64]; 2]) -> Result<Result<Option<Self>, Contact>> {
        if self.is_arriving {
            return Ok(Ok(Some(self)));
        }
        let margin = verifier.system.world.margin;
        let resolution = (RESOLUTION_SHARE * margin).max(MIN_RESOLUTION);
        let leeway = if verifier.is_retiming { (1.0 + MIN_LIFT_REDUCTION) * resolution } else { 0.0 };
        let pair = IsolatedPair::new(verifier.system, self.body, self.other);
        let [from, to] = ends.map(|q| pair.configuration(q));
        if from == to {
            return Ok(Ok(Some(self)));
        }
        let mut here = from.clone();
        let (mut at, mut width) = (0.0, 1.0);
        loop {
            let system = pair.system(&self.lift);
            let alone = verifier.for_system(&system);
            let range = margin + self.lift.norm() - TOUCH;
            let nearest = isolated::nearest(&system, &here, range.max(resolution) + leeway);
            let measured = nearest.map_or(f64::INFINITY, |nearest| nearest.separation.gap);
            let gap = measured - leeway;
            let is_out = gap >= range;
            if self.overlaps() && (is_out || gap > MIN_LIFT_REDUCTION * resolution) {
                // The lifted body is lowered by less than its distance, so it stays free on the way.
                self.lift *= if is_out { 0.0 } else { (1.0 - (gap - SLIDING_TOLERANCE) / self.lift.norm()).max(0.0) };
                continue;
            }
            let mut ceiling = measured.max(0.0) + resolution;
            if is_out {
                (self.distance, ceiling, width) = (margin, f64::INFINITY, 1.0);
            } else if !self.overlaps() {
                self.distance = self.distance.max(gap - SLIDING_TOLERANCE);
            }
            if at == 1.0 {
                return Ok(Ok((!is_out).then_some(self)));
            }

            let (end, next) = loop {
                let end = f64::min(at + width, 1.0);
                let next = if end == 1.0 { to.clone() } else { system.interpolate(&from, &to, end) };
                let may_rise = |nearest| !is_out && greatest_distance(&system, &nearest, [&here, &next]) > ceiling;
                if width < MIN_INTERVAL_FRACTION || !nearest.is_some_and(may_rise) {
                    break (end, next);
                }
                width /= 2.0;
            };
            if let Some(contact) = alone.step(&here, &next, self.distance, &mut { Nearest::IGNORED })? {
                let Self { body, other, lift, .. } = self;
                let at = at + contact.at * (end - at);
                let gap = contact.gap - lift.norm();
                return Ok(Err(Contact { at, body, other, gap, required: self.least_gap(), ..contact }));
            } else if is_out {
                return Ok(Ok(None));
            }
            (at, here, width) = (end, next, 2.0 * width);
        }
    }
}

/// An upper bound on the distance of two convex pieces of an isolated `pair` during a step.
///
/// The distance of convex sets is convex under Minkowski sums, so the blend of a piece's two end positions is no
/// farther away than the farther of those. The piece itself differs from that blend by the sag of its points' paths,
/// and by a quarter of its diameter times its turn.
fn greatest_distance(pair: &System, nearest: &NearestPieces, ends: [&[f64]; 2]) -> f64 {
    let shapes = nearest.pieces.map(|piece| piece.bound());
    let poses = ends.map(|q| isolated::poses(pair, q));
    let distances = poses.each_ref().map(|poses| {
        let [a, b] = [0, 1].map(|side| Placed { convex: &shapes[side], pose: Some(&poses[side]) });
        separate(a, b, pair.world.spatial, |_, _| false).distance
    });
    let deviation = |body: usize| {
        // The Frobenius norm of the difference of two rotations is √2 times the chord of the angle between them.
        let turn = (poses[1][body].rotation.matrix() - poses[0][body].rotation.matrix()).norm() / 2f64.sqrt();
        let core = &shapes[body].core;
        crate::verify::pairs::sag(pair, body, ends) + turn * core.reach(&core.centre()) / 2.0
    };
    distances[0].max(distances[1]) + (0..pair.bodies.len()).map(deviation).sum::<f64>()
}
