//! Brings a field up to date with a changed bitmap, redoing only what the change touches.
//!
//! A repaired field has the same bits as one that is built afresh. Where a change touches so much that
//! building afresh is quicker, a repair gives `None`.

mod changes;
mod distance;
mod inflation;
mod weights;

pub(crate) use distance::distance;
pub(crate) use inflation::inflation;
pub(super) use weights::weights;
