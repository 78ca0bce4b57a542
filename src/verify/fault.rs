//! What is wrong with a plan, for its user.

use serde::Serialize;

/// The first thing that is wrong with a plan.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// When it starts, in seconds.
    pub time: f64,
    /// The robots, links and obstacles involved.
    pub bodies: Vec<String>,
    /// For a collision, how deep it gets during that step, in metres. A margin adds to the depth.
    pub depth: Option<f64>,
    /// The fault in words.
    pub reason: String,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "at {:.3} s, {}", self.time, self.reason)
    }
}
