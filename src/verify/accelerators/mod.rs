//! Shortcuts for the proof. The reference proof reaches them only through [`Accelerators`], which can be switched off.
//!
//! An accelerator settles a piece of work as the reference proof would, or leaves it to that proof. None refuses a
//! motion of its own accord.
//!
//! | file | settles |
//! |---|---|
//! | `screen.rs`, with `lanes.rs` | pairs of a step in space, seven intervals at a time in vector instructions |
//! | `discs.rs` | a step of a crowd of discs on a map, in closed form |
//! | `fleet.rs` | a fleet's whole motion, as each robot alone and each pair while the two are near |
//! | `stretches.rs` | many short steps of a lone planar body, as one longer step |
//! | `splines.rs` | many pieces of a trajectory's spline, as one straight step |
//! | `record.rs` | a step that the reference proof has seen before, with the very same numbers |

mod discs;
mod fleet;
mod interface;
mod lanes;
mod record;
mod screen;
mod splines;
mod stretches;
#[cfg(test)]
mod tests;

pub(super) use interface::{Accelerators, StepFilter};
pub(crate) use record::Record;
pub(super) use stretches::ReferenceProof;
