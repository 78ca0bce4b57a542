//! What happens to a path once it is found: smoothing, timing, and proof.

mod agenda;
mod check;
mod holding;
mod smooth;
mod taut;
mod timeline;
mod verify;

pub(crate) use agenda::Agenda;
pub use check::{Fault, Verdict, check};
pub(crate) use check::{Flaw, prove};
pub(crate) use smooth::{Smoother, chords};
pub(crate) use taut::pull_taut;
pub(crate) use timeline::{Route, Timeline, duration};
pub(crate) use verify::{Distances, Interaction, Nearest, Party, Record, Verifier};

mod pacing;
mod self_contact;

pub use pacing::{Trajectory, TrajectoryOptions, TrajectoryPoint};
pub(crate) use self_contact::{always_touching, never_touching};
pub(crate) mod steering;
