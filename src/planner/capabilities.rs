//! What made a plan, and what the later stages of the pipeline may rely on it for.

use crate::Method;
use crate::methods::prioritized;
use crate::model::System;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// A search from scratch.
    Searched(Method),
    /// The last plan's path, with no search.
    Reused,
    /// The last plan's path, with stretches of it searched again.
    Repaired,
}

/// The properties of a method's paths that decide how they are improved.
#[derive(Clone, Copy, Default)]
pub(super) struct Capabilities {
    /// Another seed gives another path.
    pub is_random: bool,
    /// The method's paths may be shortened by straight shortcuts. Shortcuts would destroy a car's arcs, the dampers'
    /// security distance, or the timing between robots.
    pub allows_shortcuts: bool,
    /// The method weighs the map's costs and the wanted clearance in its own search.
    pub weighs_costs: bool,
    /// The method keeps distances of its own from obstacles, which a wanted clearance must not replace.
    pub keeps_own_distance: bool,
}

impl Origin {
    /// The value of a plan's `planner` field.
    pub fn name(self) -> &'static str {
        match self {
            Self::Searched(method) => method.name(),
            Self::Reused => "reuse",
            Self::Repaired => "repair",
        }
    }

    pub fn capabilities(self, system: &System) -> Capabilities {
        let Self::Searched(method) = self else { return Capabilities::default() };
        let plain = Capabilities { allows_shortcuts: true, ..Capabilities::default() };
        match method {
            Method::Brownian | Method::RrtConnect | Method::Constrained | Method::Vdp => {
                Capabilities { is_random: true, ..plain }
            }
            Method::Wavefront | Method::Subdivision => Capabilities { weighs_costs: true, ..plain },
            Method::Car => Capabilities { weighs_costs: true, allows_shortcuts: false, ..plain },
            Method::Prioritized => {
                let weighs_costs = system.robots.iter().all(|robot| prioritized::can_weigh(system.world, robot));
                Capabilities { is_random: true, allows_shortcuts: false, weighs_costs, ..plain }
            }
            Method::Damper => Capabilities { keeps_own_distance: true, allows_shortcuts: false, ..plain },
            _ => plain,
        }
    }
}
