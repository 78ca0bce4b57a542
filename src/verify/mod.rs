//! The verifier: proves motions clear on the true geometry, in `f64` and in continuous time.
//!
//! `docs/proof.md` states what that covers. The verifier uses only the model and the geometry. To audit it, read in
//! this order:
//!
//! | file | proves |
//! |---|---|
//! | `check.rs`, `steps.rs` | a whole plan, step by step |
//! | `verifier.rs`, `pairs.rs`, `sweep.rs` | one straight step |
//! | `meshes.rs`, `pinch.rs` | bodies without thickness: the faces of meshes, and points |
//! | `margin/` | a start or a goal inside the margin, and a start in contact |
//! | `rules/`, `steering.rs` | ends, limits, constraints, tasks, grasps and cars' steering |
//! | `sequence.rs` | the order of a sequence's steps, with their lines and arcs |
//! | `curve.rs` | a trajectory's spline between its points |
//!
//! That is the reference proof. `accelerators/` only makes it faster, and `CheckOptions::reference_only` leaves it out.

mod accelerators;
mod check;
mod contact;
mod curve;
mod fault;
mod lapse;
mod margin;
mod meshes;
mod pairs;
mod pinch;
mod queries;
mod rules;
mod self_contact;
pub(crate) mod sequence;
pub(crate) mod steering;
mod steps;
mod sweep;
#[cfg(test)]
mod tests;
mod timeline;
mod verifier;

pub(crate) use accelerators::Record;
pub use check::{CheckOptions, Verdict, check, check_with};
pub(crate) use check::{Violation, first_fault, first_fault_of_plan, prove};
pub(crate) use contact::{Allowance, Contact, Nearest};
pub(crate) use curve::{Knot, curve_fault, fine_chords, is_spline_surely_valid};
pub use fault::Fault;
pub(crate) use pairs::{Collider, CollisionPair, Gaps, travel};
pub use queries::NearestPair;
pub(crate) use rules::{TaskProgress, broken_sequence};
pub(crate) use self_contact::{ClosePair, always_touching, close_neighbours, exempt_still_contacts};
pub(crate) use timeline::{Route, Timeline, duration};
pub(crate) use verifier::Verifier;
