//! The limits of one degree of freedom, as each file and the caller give them.

/// Limits on a joint's motion. None where the source gives none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rates {
    pub velocity: Option<f64>,
    pub acceleration: Option<f64>,
    pub jerk: Option<f64>,
}

/// MoveIt's scaling factors, each above 0 and at most 1. None where the source gives none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Scaling {
    pub velocity: Option<f64>,
    pub acceleration: Option<f64>,
}

/// A mimic joint, whose position is `scale` times its leader's, plus `offset`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Follower {
    pub name: String,
    pub scale: f64,
    pub offset: f64,
    pub rates: Rates,
}

/// The sources are kept apart so that a file of joint limits can replace one of them, whenever it is read.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LimitSources {
    /// The joint's own limits, from its URDF, its link or a file of joint limits.
    pub own: Rates,
    /// The limits that are given for the whole robot.
    pub robot_wide: Rates,
    pub followers: Vec<Follower>,
    /// The factors of a MoveIt request.
    pub requested_scaling: Scaling,
    /// The factors of a file of joint limits, which apply where no request gives one.
    pub default_scaling: Scaling,
    /// A URDF describes a real machine, so the limits that it lacks get cautious defaults.
    pub is_from_urdf: bool,
}

impl Rates {
    /// These limits, and those of `other` where these have none.
    pub fn or(self, other: Self) -> Self {
        Self {
            velocity: self.velocity.or(other.velocity),
            acceleration: self.acceleration.or(other.acceleration),
            jerk: self.jerk.or(other.jerk),
        }
    }
}

impl Follower {
    /// The positions of the leader that keep this joint between `low` and `high`. The ends are reversed if none does.
    pub fn leader_range(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        if self.scale == 0.0 {
            let all = [f64::NEG_INFINITY, f64::INFINITY];
            return if (low..=high).contains(&self.offset) { all } else { [all[1], all[0]] };
        }
        // Adding 0 turns -0 into 0, for messages.
        let [a, b] = [low, high].map(|limit| (limit - self.offset) / self.scale + 0.0);
        [a.min(b), a.max(b)]
    }
}

impl LimitSources {
    /// A joint with these limits of its own, and no other source.
    pub fn of(own: Rates) -> Self {
        Self { own, ..Self::default() }
    }

    /// The lowest limit of one `kind` that any source sets, before scaling.
    pub fn lowest(&self, kind: fn(&Rates) -> Option<f64>) -> Option<f64> {
        let for_leader = |follower: &Follower| Some(kind(&follower.rates)? / follower.scale.abs());
        let followers = self.followers.iter().filter_map(for_leader).filter(|limit| limit.is_finite());
        followers.chain(kind(&self.own)).chain(kind(&self.robot_wide)).reduce(f64::min)
    }
}
