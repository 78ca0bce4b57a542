//! One module for each planning method. None uses another.

pub(crate) mod best_first;
pub(crate) mod brownian;
pub(crate) mod car;
pub(crate) mod constrained;
pub(crate) mod damper;
pub(crate) mod learning;
pub(crate) mod line;
pub(crate) mod octree;
pub(crate) mod prioritized;
pub(crate) mod rrt_connect;
pub(crate) mod subdivision;
pub(crate) mod variational;
pub(crate) mod wavefront;
