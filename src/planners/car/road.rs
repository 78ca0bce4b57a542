//! Tests strokes: in batches on the kernels, and on the exact geometry where those cannot tell.

use super::drive::Stroke;
use crate::Result;
use crate::compute::motion::Prober;
use crate::geometry::curves::{Piece, Place};
use crate::geometry::wrap_angle;
use crate::trajectory::Verifier;

/// What the kernels say of a stroke.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    /// This many of its first steps are certainly clear.
    pub sure: usize,
    /// The first step that certainly ends in a collision.
    pub blocked: Option<usize>,
    /// The clearance at its end, at least.
    pub room: f32,
}

pub(super) struct Road<'a> {
    pub verifier: &'a Verifier<'a>,
    pub on_arcs: &'a Verifier<'a>,
    /// Its obstacles are thinner than the true ones by `slack`, so what it blocks is truly blocked.
    pub prober: &'a dyn Prober,
    pub slack: f32,
    /// How far the car's farthest point is from its rear axle.
    pub reach: f64,
    /// Whether the start lies inside the margin.
    pub leaving: bool,
}

impl Road<'_> {
    /// Lower bounds on the clearances at some places; -∞ for those that certainly collide.
    pub fn rooms(&self, places: impl Iterator<Item = Place>, range: f64) -> Result<Vec<f32>> {
        let flat: Vec<f32> =
            places.flat_map(|[x, y, heading]| [x as f32, y as f32, wrap_angle(heading) as f32]).collect();
        let found = self.prober.evaluate(&flat, range as f32 + self.slack)?;
        Ok(found
            .iter()
            .map(|found| if found.clearance < 0.0 { f32::NEG_INFINITY } else { found.clearance - self.slack })
            .collect())
    }

    /// How far any point of the car moves in one step of a stroke.
    fn motion(&self, stroke: &Stroke) -> f64 {
        stroke.piece.length.abs() / stroke.steps() as f64 * (1.0 + self.reach * stroke.piece.curvature.abs())
    }

    /// Looks at each stroke, given with the clearance at its start if that is known, in one batch.
    pub fn sight(&self, strokes: &[(Stroke, f32)]) -> Result<Vec<Sighting>> {
        let range = strokes.iter().map(|(stroke, _)| self.motion(stroke)).fold(0.0, f64::max);
        let mut rooms = &self.rooms(strokes.iter().flat_map(|(stroke, _)| stroke.waypoints()), range)?[..];
        let sight = |(stroke, first): &(Stroke, f32)| {
            let (own, motion) = (rooms.split_off(..stroke.steps()).unwrap_or_default(), self.motion(stroke) as f32);
            // Clearances at the two ends that together span a step's motion prove the step.
            let before = std::iter::once(first).chain(own);
            let sure = before
                .zip(own)
                .take_while(|(before, after)| **after > 0.0 && before.max(0.0) + **after >= 0.999 * motion)
                .count();
            Sighting { sure, blocked: own.iter().position(|room| room.is_infinite()), room: own[own.len() - 1] }
        };
        Ok(strokes.iter().map(sight).collect())
    }

    fn step_is_clear(&self, from: &Place, to: &Place) -> Result<bool> {
        let is_clear = |verifier: &Verifier| match self.leaving {
            true => verifier.is_clear_from(from, to, true),
            // Far from the user's origin, the plan's numbers will be rounded.
            false => verifier.is_clear_by(from, to, verifier.system.world.rounding()),
        };
        Ok(is_clear(self.verifier)? && (from[2] == to[2] || is_clear(self.on_arcs)?))
    }

    /// How many of a stroke's first steps are clear.
    fn clear_steps(&self, stroke: &Stroke, sighting: &Sighting) -> Result<usize> {
        let steps = stroke.steps();
        let at = |step: usize| stroke.piece.drive(&stroke.from, step as f64 / steps as f64);
        for step in sighting.sure..sighting.blocked.unwrap_or(steps) {
            if !self.step_is_clear(&at(step), &at(step + 1))? {
                return Ok(step);
            }
        }
        Ok(sighting.blocked.unwrap_or(steps))
    }

    pub fn is_clear(&self, stroke: &Stroke, sighting: &Sighting) -> Result<bool> {
        Ok(sighting.blocked.is_none() && self.clear_steps(stroke, sighting)? == stroke.steps())
    }

    /// Whether each path is clear.
    pub fn are_clear(&self, paths: &[Vec<Stroke>]) -> Result<Vec<bool>> {
        let strokes: Vec<(Stroke, f32)> = paths.iter().flatten().map(|&stroke| (stroke, 0.0)).collect();
        let mut sightings = &self.sight(&strokes)?[..];
        let is_clear = |path: &Vec<Stroke>| {
            let own = sightings.split_off(..path.len()).unwrap_or_default();
            let mut clear = own.iter().all(|sighting| sighting.blocked.is_none());
            for (stroke, sighting) in path.iter().zip(own) {
                clear = clear && self.is_clear(stroke, sighting)?;
            }
            Ok(clear)
        };
        paths.iter().map(is_clear).collect()
    }

    /// A blocked stroke, cut to end just short of contact, unless that leaves less than `shortest`.
    pub fn up_to_contact(&self, stroke: &Stroke, sighting: &Sighting, shortest: f64) -> Result<Option<Stroke>> {
        let (step, whole) = (stroke.piece.length / stroke.steps() as f64, self.clear_steps(stroke, sighting)? as f64);
        let cut = |steps: f64| Stroke { piece: Piece { length: step * steps, ..stroke.piece }, ..*stroke };
        let (last, mut part) = (cut(whole).end(), 0.0);
        for halving in 1..=4 {
            let further = part + 0.5f64.powi(halving);
            if self.step_is_clear(&last, &cut(whole + further).end())? {
                part = further;
            }
        }
        // The cut stroke has waypoints of its own, whose chords differ by a hair.
        let stroke = cut(whole + part - 0.02);
        let unknown = Sighting { sure: sighting.sure.saturating_sub(1), blocked: None, room: 0.0 };
        Ok((stroke.piece.length * step.signum() >= shortest && self.is_clear(&stroke, &unknown)?).then_some(stroke))
    }
}
