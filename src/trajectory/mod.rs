//! What happens to a path once it is found: smoothing, timing, and proof.

mod agenda;
mod check;
mod holding;
mod pacing;
mod self_contact;
mod smooth;
pub(crate) mod steering;
mod taut;
mod thin;
mod timeline;
mod verify;

pub(crate) use agenda::Agenda;
pub use check::{Fault, Verdict, check};
pub(crate) use check::{Flaw, prove};
pub use pacing::{Trajectory, TrajectoryOptions, TrajectoryPoint};
pub(crate) use self_contact::{always_touching, exempt_still_contacts, never_touching};
pub(crate) use smooth::{Smoother, chords};
pub(crate) use taut::pull_taut;
pub(crate) use thin::thinned;
pub(crate) use timeline::{Route, Timeline, duration};
pub(crate) use verify::{Collider, Distances, Interaction, Nearest, Record, Verifier};
