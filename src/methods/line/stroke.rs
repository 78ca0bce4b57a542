//! What a tool follows, and what may stop it.

use crate::Cause;
use crate::geometry::CartesianPath;
use crate::model::{Orientation, Tool};

/// A line or an arc for a tool to follow.
pub(crate) struct Stroke {
    pub path: CartesianPath,
    pub tool: Tool,
    /// The tool's link turns evenly into this orientation. With none, it may turn as it likes.
    pub orientation: Option<Orientation>,
    /// The speed that the tool should hold, in m/s.
    pub speed: Option<f64>,
    /// Whether it ends at a goal or a stop, which may lie inside the margin.
    pub is_arrival: bool,
}

/// What stops a stroke, for programs and in words.
pub(super) type Obstruction = (Cause, String);
