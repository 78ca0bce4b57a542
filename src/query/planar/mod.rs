//! Finds a way for one body in the plane, through position and heading, or proves that there is none.
//!
//! | file | job |
//! |---|---|
//! | `footprint`, `floor` | the body and the obstacles as convex outlines, and the clearance between them |
//! | `guide` | a coarse wave for the body's inscribed disc, which steers the searches |
//! | `cells`, `channel` | an adaptive cell decomposition of the poses, and A* over its cells |
//! | `passage` | refines the decomposition only where the cheapest channel is in doubt |
//! | `ends` | joins the start and the goals to the decomposition |
//! | `costs` | what a motion costs |
//! | `band`, `knot` | an elastic band, which moves a path off the obstacles and lowers its cost |
//! | `newton`, `viterbi` | the band's two solvers |

mod band;
mod cells;
mod channel;
mod costs;
mod ends;
mod floor;
mod footprint;
mod guide;
mod knot;
mod newton;
mod passage;
mod viterbi;

pub(crate) use band::Band;
pub(crate) use costs::Costs;
pub(crate) use floor::Floor;
pub(crate) use footprint::is_slender;
pub(crate) use guide::{Guide, MAP_ERROR_CELLS};
pub(crate) use knot::Gear;
pub(crate) use passage::{Passage, find_passage, why_unsupported};
