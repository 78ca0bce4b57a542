//! The verifier: proves motions clear on the true geometry, in `f64` and in continuous time.
//!
//! `docs/proof.md` states what that covers. To audit it, read `check.rs`, `verifier.rs`, `pairs.rs` and `sweep.rs`, and then
//! the special cases. It uses only the model and the geometry.

mod allowance;
mod check;
mod constraints;
mod contact;
mod curve;
mod discs;
mod fault;
mod grasps;
mod isolated;
mod lanes;
mod lapse;
mod lift;
mod margin;
mod meshes;
mod pairs;
mod pinch;
mod queries;
mod record;
mod rules;
mod screen;
mod self_contact;
pub(crate) mod steering;
mod stretches;
pub(crate) mod sweep;
mod tasks;
#[cfg(test)]
mod tests;
mod timeline;
mod verifier;

pub use check::{Verdict, check, check_cancellable};
pub(crate) use check::{Violation, check_until, first_fault, prove};
pub(crate) use contact::{Contact, Nearest};
pub(crate) use curve::curve_fault;
pub(crate) use discs::least_distance;
pub use fault::Fault;
pub(crate) use pairs::{Collider, CollisionPair, Gaps, travel};
pub use queries::NearestPair;
pub(crate) use record::Record;
pub(crate) use self_contact::{ClosePair, always_touching, close_neighbours, exempt_still_contacts};
pub(crate) use tasks::TaskProgress;
pub(crate) use timeline::{Route, Timeline, duration};
pub(crate) use verifier::Verifier;
