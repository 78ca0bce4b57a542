//! Collision tests of motion primitives: in batches on the kernels, and on the exact geometry where those are
//! inconclusive.

use super::drive::Primitive;
use crate::Result;
use crate::compute::motion::CollisionKernels;
use crate::fields::Weighting;
use crate::geometry::curves::{Piece, Place};
use crate::geometry::{Vec3, wrap_angle};
use crate::query::planar::Floor;
use crate::verify::Verifier;

/// The number of poses along a path that a quick pre-check tests before the whole path is tested.
const PRECHECK_POSES: usize = 8;
/// A step that keeps less than this many metres is left to the verifier.
const LEFT_TO_VERIFIER: f64 = 1e-5;

/// The result of the kernels' approximate collision test of a primitive.
#[derive(Clone, Copy, Debug)]
pub(super) struct Screening {
    /// The number of leading steps that are certainly collision-free.
    pub sure: usize,
    /// The index from which all remaining steps are certainly collision-free.
    pub sure_from: usize,
    /// The first step that certainly ends in a collision.
    pub blocked: Option<usize>,
    /// A lower bound on the clearance at the primitive's end, in metres.
    pub clearance: f32,
    /// The primitive's cost beyond its length, in metres, for low clearance and for the map's costs.
    pub toll: f32,
}

impl Screening {
    /// The result for a primitive whose first `steps` are known to be collision-free.
    pub fn clear(steps: usize) -> Self {
        Self { sure: steps, sure_from: usize::MAX, blocked: None, clearance: 0.0, toll: 0.0 }
    }
}

/// Primitives that the kernels have not found blocked.
pub(super) struct ScreenedPath {
    pub primitives: Vec<Primitive>,
    pub toll: f64,
    /// One result per primitive, to be confirmed on the exact geometry. Empty once the path is confirmed.
    pub unconfirmed: Vec<Screening>,
}

#[derive(Clone, Copy)]
pub(super) struct ArcChecker<'a> {
    pub verifier: &'a Verifier<'a>,
    pub on_arcs: &'a Verifier<'a>,
    /// The kernels, with obstacles shrunk by `slack` metres, so that any collision they report is real.
    pub collision: &'a dyn CollisionKernels,
    pub slack: f32,
    pub weighting: Weighting,
    /// It answers most exact tests, and far sooner than the verifier does.
    pub floor: &'a Floor<'a>,
    /// The clearance that the exact tests ask for, in metres.
    pub least_clearance: f64,
}

impl ArcChecker<'_> {
    /// This checker, asking for a share of the clearance that the path has `anyway`, if any clearance is wanted.
    pub fn keeping_share_of(&self, anyway: f64) -> Self {
        const SHARE: f64 = 0.55;
        Self { least_clearance: SHARE * anyway.min(self.weighting.clearance).max(0.0), ..*self }
    }

    /// How far the car's farthest point is from its rear axle.
    pub fn reach(&self) -> f64 {
        self.verifier.system.bodies[0].solid.reach
    }

    /// Lower bounds on the clearances at some places; -∞ for those that certainly collide.
    pub fn clearances(&self, places: impl Iterator<Item = Place>, range: f64) -> Result<Vec<f32>> {
        let mut flat = Vec::new();
        places.for_each(|[x, y, heading]| {
            let heading = if heading.abs() <= std::f64::consts::PI { heading } else { wrap_angle(heading) };
            flat.extend_from_slice(&[x as f32, y as f32, heading as f32]);
        });
        if flat.is_empty() {
            return Ok(Vec::new());
        }
        let found = self.collision.evaluate(&flat, range as f32 + self.slack)?;
        Ok(found
            .iter()
            .map(|found| if found.clearance < 0.0 { f32::NEG_INFINITY } else { found.clearance - self.slack })
            .collect())
    }

    /// How far any point of the car moves in one step of a primitive.
    fn motion(&self, primitive: &Primitive) -> f64 {
        primitive.piece.length.abs() / primitive.steps() as f64 * (1.0 + self.reach() * primitive.piece.curvature.abs())
    }

    /// Tests all primitives in one batch. Each comes with the clearance at its start, or 0 if that is unknown.
    pub fn screen(&self, primitives: &[(Primitive, f32)]) -> Result<Vec<Screening>> {
        let range = primitives
            .iter()
            .map(|(primitive, _)| self.motion(primitive) + self.least_clearance)
            .fold(self.weighting.clearance, f64::max);
        let mut clearances =
            &self.clearances(primitives.iter().flat_map(|(primitive, _)| primitive.waypoints()), range)?[..];
        let screen = |(primitive, first): &(Primitive, f32)| {
            let own = clearances.split_off(..primitive.steps()).unwrap_or_default();
            let motion = self.motion(primitive) as f32;
            // A step is proven free if the clearances at its two ends add up to its motion.
            let is_doubtful = |&step: &usize| {
                let before = step.checked_sub(1).map_or(*first, |before| own[before]);
                let [before, after] = [before, own[step]].map(|clearance| clearance - self.least_clearance as f32);
                !(after > 0.0 && before.max(0.0) + after >= 0.999 * motion)
            };
            let sure = (0..own.len()).find(is_doubtful).unwrap_or(own.len());
            Screening {
                sure,
                sure_from: (sure..own.len()).rfind(is_doubtful).map_or(0, |last| last + 1),
                blocked: own.iter().position(|clearance| clearance.is_infinite()),
                clearance: own[own.len() - 1],
                toll: self.toll(primitive, own) as f32,
            }
        };
        Ok(primitives.iter().map(screen).collect())
    }

    /// The metres for which a piece pays for nearness. A turn on the spot has no length, and yet sweeps the body's corners
    /// past the obstacles.
    pub fn swept(&self, piece: &Piece) -> f64 {
        piece.length.abs().max(self.reach() * piece.turn().abs())
    }

    /// The extra cost of a primitive whose steps end with these `clearances`: see [`Screening::toll`].
    fn toll(&self, primitive: &Primitive, clearances: &[f32]) -> f64 {
        let Weighting { cost_weight, .. } = self.weighting;
        let nearness = |clearance: &f32| {
            self.weighting.nearness_rate(self.floor.hub_radius(), f64::from(*clearance + self.slack / 2.0))
        };
        let length = primitive.piece.length.abs();
        let mut toll = self.swept(&primitive.piece) * clearances.iter().map(nearness).sum::<f64>();
        if let Some(map) = self.verifier.system.world.map.as_ref().filter(|_| cost_weight > 0.0) {
            let costs = primitive.waypoints().map(|[x, y, _]| map.cost_at(&Vec3::new(x, y, 0.0)));
            toll += length * cost_weight * costs.sum::<f64>();
        }
        toll / clearances.len() as f64
    }

    /// The extra cost of each primitive of `path`.
    pub fn tolls(&self, path: &[Primitive]) -> Result<Vec<f64>> {
        if self.weighting == Weighting::default() {
            return Ok(vec![0.0; path.len()]);
        }
        let screenings = self.screen(&Vec::from_iter(path.iter().map(|&primitive| (primitive, 0.0))))?;
        Ok(screenings.into_iter().map(|screening| screening.toll.into()).collect())
    }

    fn step_is_clear(&self, from: &Place, to: &Place) -> Result<bool> {
        // Far from the user's origin, the plan's numbers will be rounded.
        let rounding = 2.0 * self.verifier.system.world.rounding();
        let least = rounding + self.least_clearance;
        // The arc deviates from its chord by less than this, so one test with that extra margin usually covers both.
        let bulge = (to[0] - from[0]).hypot(to[1] - from[1]) * (to[2] - from[2]).abs() / 4.0;
        if let Some(is_clear) = self.floor.settles(from, to, self.least_clearance, bulge + rounding + LEFT_TO_VERIFIER)
        {
            return Ok(is_clear);
        } else if bulge > 0.0 {
            match self.verifier.keeping(from, to, bulge + least)? {
                None => return Ok(true),
                Some(contact) if contact.gap < contact.required - bulge => return Ok(false),
                Some(_) => {}
            }
        }
        let is_clear = |verifier: &Verifier| verifier.keeping(from, to, least).map(|contact| contact.is_none());
        Ok(is_clear(self.verifier)? && (from[2] == to[2] || is_clear(self.on_arcs)?))
    }

    /// How many of a primitive's first steps are clear.
    pub fn clear_steps(&self, primitive: &Primitive, screening: &Screening) -> Result<usize> {
        let steps = primitive.steps();
        let at = |step: usize| primitive.piece.drive(&primitive.from, step as f64 / steps as f64);
        for step in screening.sure..screening.blocked.unwrap_or(steps).min(screening.sure_from) {
            if !self.step_is_clear(&at(step), &at(step + 1))? {
                return Ok(step);
            }
        }
        Ok(screening.blocked.unwrap_or(steps))
    }

    pub fn is_clear(&self, primitive: &Primitive, screening: &Screening) -> Result<bool> {
        Ok(screening.blocked.is_none() && self.clear_steps(primitive, screening)? == primitive.steps())
    }

    /// For each path, whether it is free at a few places along it. That rules out most of those that collide.
    fn precheck(&self, paths: &[Vec<Primitive>]) -> Result<Vec<bool>> {
        let place = |path: &[Primitive], precheck: usize| {
            let length = |primitive: &Primitive| primitive.piece.length.abs();
            let mut along = path.iter().map(length).sum::<f64>() * (precheck as f64 + 0.5) / PRECHECK_POSES as f64;
            let inside = path.iter().find(|primitive| {
                along -= length(primitive);
                along <= 0.0
            });
            inside.map_or(path[0].from, |inside| inside.piece.drive(&inside.from, 1.0 + along / length(inside)))
        };
        let is_long = |path: &[Primitive]| path.iter().map(Primitive::steps).sum::<usize>() > 2 * PRECHECK_POSES;
        let long = Vec::from_iter((0..paths.len()).filter(|&path| is_long(&paths[path])));
        let places =
            long.iter().flat_map(|&path| (0..PRECHECK_POSES).map(move |precheck| place(&paths[path], precheck)));
        let mut candidates = vec![true; paths.len()];
        for (&path, clearances) in long.iter().zip(self.clearances(places, 0.0)?.chunks(PRECHECK_POSES)) {
            candidates[path] = clearances.iter().all(|clearance| clearance.is_finite());
        }
        Ok(candidates)
    }

    /// The kernels' results for each path, or None if it is blocked. Only the first `most` paths that pass the
    /// pre-check are tested; the others get None too.
    pub fn screen_paths(&self, paths: Vec<Vec<Primitive>>, most: usize) -> Result<Vec<Option<ScreenedPath>>> {
        let candidates = self.precheck(&paths)?;
        let candidates = Vec::from_iter((0..paths.len()).filter(|&path| candidates[path]).take(most));
        let primitives =
            Vec::from_iter(candidates.iter().flat_map(|&path| &paths[path]).map(|&primitive| (primitive, 0.0)));
        let mut screenings = &self.screen(&primitives)?[..];
        let screened = |(number, primitives): (usize, Vec<Primitive>)| {
            candidates.binary_search(&number).ok()?;
            let own = screenings.split_off(..primitives.len())?;
            let toll = own.iter().map(|screening| f64::from(screening.toll)).sum();
            own.iter().all(|screening| screening.blocked.is_none()).then(|| ScreenedPath {
                primitives,
                toll,
                unconfirmed: own.to_vec(),
            })
        };
        Ok(paths.into_iter().enumerate().map(screened).collect())
    }

    /// Whether a path is clear on the exact geometry. That is slow, and so is left until the path is chosen.
    pub fn confirms(&self, path: &ScreenedPath) -> Result<bool> {
        let refusal = |(primitive, screening)| {
            self.is_clear(primitive, screening).map(|clear| (!clear).then_some(())).transpose()
        };
        Ok(path.primitives.iter().zip(&path.unconfirmed).find_map(refusal).transpose()?.is_none())
    }

    /// Truncates a blocked primitive, whose first `clear` steps are free, to end just short of contact. None if less
    /// than `shortest` metres remain.
    pub fn up_to_contact(
        &self,
        primitive: &Primitive,
        screening: &Screening,
        clear: usize,
        shortest: f64,
    ) -> Result<Option<Primitive>> {
        let step = primitive.piece.length / primitive.steps() as f64;
        let whole = clear as f64;
        let cut = |steps: f64| Primitive { piece: Piece { length: step * steps, ..primitive.piece }, ..*primitive };
        let last = cut(whole).end();
        let mut part = 0.0;
        for halving in 1..=4 {
            let further = part + 0.5f64.powi(halving);
            if self.step_is_clear(&last, &cut(whole + further).end())? {
                part = further;
            }
        }
        // The truncated primitive has its own waypoints, whose chords differ slightly, so back off a little and test
        // again.
        let primitive = cut(whole + part - 0.02);
        let unknown = Screening::clear(screening.sure.saturating_sub(1));
        Ok((primitive.piece.length * step > 0.0
            && self.swept(&primitive.piece) >= shortest
            && self.is_clear(&primitive, &unknown)?)
        .then_some(primitive))
    }
}
