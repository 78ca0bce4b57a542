//! An estimate of a plan's risk, and where that risk lies.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use crate::Stats;
use crate::base::intervals::wilson_interval;

/// The probability that a plan collides under noise, from [`Planner::risk`](crate::Planner::risk).
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Risk {
    /// The share of the samples that collide.
    pub probability: f64,
    /// Wilson's 95 % interval.
    pub interval: [f64; 2],
    /// The number of noisy motions.
    pub samples: u64,
    /// How many of them collide.
    pub colliding: u64,
    /// How many the kernel left to the verifier. It may differ between backends.
    pub settled_by_verifier: u64,
    /// The length of the motion, in seconds.
    pub duration: f64,
    /// What the samples collide with first, the likeliest first. It sums up `collisions`.
    pub hazards: Vec<Hazard>,
    /// The first contact of each of the first 500 samples that collide.
    pub collisions: Vec<Collision>,
    /// `cpu` or `gpu`.
    pub backend: String,
    /// The name of the adapter.
    pub adapter: String,
    /// The time that the estimate took, without setup.
    pub ms: f64,
    /// The time for compiling shaders and for covering the robot with spheres.
    pub setup_ms: f64,
    /// The backend's work.
    pub stats: Stats,
}

/// The first contact of one noisy motion.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Collision {
    /// The sample's number, from 0.
    pub sample: u32,
    /// When it happens, in seconds of the plan's time.
    pub time: f64,
    /// The robot's body.
    pub body: String,
    /// The obstacle or the other body.
    pub against: String,
    /// About where it happens. In the plane, z is 0.
    pub position: [f64; 3],
}

/// A body, and something that it may collide with.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Hazard {
    /// The robot's body.
    pub body: String,
    /// The obstacle or the other body.
    pub against: String,
    /// Their part of the whole probability.
    pub probability: f64,
    /// The earliest, the median and the latest time of their first contacts, in seconds.
    pub times: [f64; 3],
}

impl Risk {
    pub(super) fn of(samples: u32, colliding: usize, collisions: Vec<Collision>) -> Self {
        let probability = colliding as f64 / f64::from(samples);
        let mut times_by_pair = BTreeMap::<_, Vec<f64>>::new();
        for collision in &collisions {
            times_by_pair.entry((&collision.body, &collision.against)).or_default().push(collision.time);
        }
        let mut pairs = Vec::from_iter(times_by_pair);
        pairs.sort_by_key(|(_, times)| Reverse(times.len()));
        let hazard = |((body, against), mut times): ((&String, &String), Vec<f64>)| {
            times.sort_by(f64::total_cmp);
            Hazard {
                body: body.clone(),
                against: against.clone(),
                probability: probability * times.len() as f64 / collisions.len() as f64,
                times: [0, times.len() / 2, times.len() - 1].map(|rank| times[rank]),
            }
        };
        Self {
            probability,
            interval: wilson_interval(colliding, samples as usize),
            samples: samples.into(),
            colliding: colliding as u64,
            hazards: pairs.into_iter().map(hazard).collect(),
            collisions,
            ..Self::default()
        }
    }

    /// Every field, as JSON.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!(self))
    }
}
