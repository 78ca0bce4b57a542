//! What the verifier finds, and how it is put in words.

use super::pairs::Collider;
use crate::geometry::{Separation, Vec3};
use crate::model::System;

/// Overlap of up to a nanometre is rounding, and counts as touching.
pub(crate) const TOUCH: f64 = 1e-9;
/// Faces that are nearer than this are tested with the solid behind them.
pub(super) const NEAR: f64 = 1e-6;
/// A distance in metres that is well above `TOUCH`. A bound that is offset by it does not depend on rounding.
pub(super) const ROUNDING_GUARD: f64 = 100.0 * TOUCH;

/// Two bodies that are too close.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact {
    /// How far through the step, from 0 to 1.
    pub at: f64,
    pub body: usize,
    pub other: Collider,
    /// Their distance, negative if they overlap.
    pub gap: f64,
    /// The least distance that they must keep.
    pub required: f64,
    /// Where and in which direction it was found.
    pub found: Separation,
}

/// The least distance found so far, in metres, over the pairs to which the safety margin applies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nearest {
    pub distance: f64,
    /// Nothing comes closer than this share of `distance`.
    pub certainty: f64,
}

impl Nearest {
    /// Looks for nothing, which makes a proof quickest.
    pub const IGNORED: Self = Self { distance: f64::NEG_INFINITY, certainty: 1.0 };

    pub fn within(certainty: f64) -> Self {
        Self { distance: f64::INFINITY, certainty }
    }

    /// A distance that nothing comes closer than. Faces that are [`NEAR`] each other are not measured further.
    pub fn lower_bound(&self) -> f64 {
        if self.distance < 2.0 * NEAR { 0.0 } else { self.floor(true, 0.0) }
    }

    /// The gap that a pair must be proven to keep. That is `least`, the required distance, unless the pair counts
    /// towards the clearance: then it is enough to show that the pair would not lower the clearance found so far.
    #[inline]
    pub fn floor(&self, is_measured: bool, least: f64) -> f64 {
        let best_so_far = self.distance * if self.distance > 0.0 { self.certainty } else { 1.0 } - ROUNDING_GUARD;
        if is_measured && best_so_far > least { best_so_far } else { least }
    }
}

/// A pair inside the margin. `allowance.rs` measures and shrinks it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    pub body: usize,
    pub other: Collider,
    /// The translation that frees the body, or zero if the two do not overlap.
    pub(super) lift: Vec3,
    /// The distance that the lifted body must keep.
    pub(super) distance: f64,
    /// Whether the pair is on its way in to the goal, which `arrival.rs` has proven already.
    pub(super) is_arriving: bool,
}

impl Allowance {
    pub fn overlaps(&self) -> bool {
        self.lift != Vec3::zeros()
    }

    /// The least signed distance that the pair may have.
    pub fn least_gap(&self) -> f64 {
        self.distance - self.lift.norm()
    }
}

impl Contact {
    /// A contact that is not between two pieces.
    pub(super) fn plain(at: f64, body: usize, other: Collider, gap: f64) -> Self {
        Self { at, body, other, gap, required: 0.0, found: Separation::of_gap(gap) }
    }

    /// The names of its two colliders.
    pub fn names(&self, system: &System) -> [String; 2] {
        [system.body_name(self.body), self.other.name(system)]
    }

    /// The contact as a message for the user.
    pub fn describe(&self, system: &System) -> String {
        let [body, other] = self.names(system);
        let other = match self.other {
            Collider::Map => "a blocked cell of the map".into(),
            Collider::Bounds => other,
            _ => format!("`{other}`"),
        };
        let has_mesh = [Collider::Body(self.body), self.other].iter().any(|side| side.mesh(system).is_some());
        let size = metres(self.gap.abs());
        match self.other {
            Collider::Bounds if self.gap < -TOUCH => format!("`{body}` is outside the bounds by {size}"),
            _ if self.gap < -TOUCH && has_mesh => format!("`{body}` overlaps {other} by at least {size}"),
            _ if self.gap < -TOUCH => format!("`{body}` overlaps {other} by {size}"),
            _ if self.required > 0.0 => {
                format!("`{body}` is {size} from {other}, and must keep {}", metres(self.required))
            }
            _ => format!("`{body}` is wedged against {other}, with no gap to pass through"),
        }
    }
}

fn metres(length: f64) -> String {
    if length >= 1e-3 || length == 0.0 { format!("{length:.4} m") } else { format!("{length:.1e} m") }
}
