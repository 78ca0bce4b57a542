//! What is kept of one run.

use serde::{Deserialize, Serialize};

use super::noise::SampledNoise;
use crate::{Plan, Risk, Status, Timing};

/// The outcome of one run. Most fields are those of its [`Plan`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The run's number in the whole sweep, from 0. The runs of a case follow each other.
    pub run: u64,
    /// The values of the varied options, such as `planner=car margin=0.1`.
    pub case: String,
    /// The seed of the search and of the noise.
    pub seed: u64,
    /// How the search ended.
    pub status: Status,
    /// Why it found no path.
    pub reason: Option<String>,
    /// The method that ran.
    pub planner: String,
    /// `cpu` or `gpu`.
    pub backend: String,
    /// The name of the adapter.
    pub adapter: String,
    /// The length of the path.
    pub length: Option<f64>,
    /// The path's least distance from an obstacle.
    pub clearance: Option<f64>,
    /// The time that each phase took, in milliseconds.
    pub timing_ms: Timing,
    /// The configurations that the kernels tested. Rows of version 0.1 lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evaluations: Option<u64>,
    /// The steps of searches that test no configurations. Rows of version 0.1 lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
    /// What was drawn for this run.
    #[serde(default, skip_serializing_if = "SampledNoise::is_empty")]
    pub noise: SampledNoise,
    /// The probability that the plan collides, if the sweep asks for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub risk: Option<f64>,
    /// The 95 % interval of that probability.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub risk_interval: Option<[f64; 2]>,
}

impl SweepRow {
    pub(super) fn of(run: u64, case: &str, plan: Plan, noise: SampledNoise, risk: Option<Risk>) -> Self {
        Self {
            run,
            case: case.into(),
            seed: plan.seed,
            status: plan.status,
            reason: plan.reason,
            planner: plan.planner,
            backend: plan.backend,
            adapter: plan.adapter,
            length: plan.length,
            clearance: plan.clearance,
            timing_ms: plan.timing_ms,
            evaluations: Some(plan.diagnostics.own_work[0]),
            steps: Some(plan.diagnostics.own_work[1]),
            noise,
            risk: risk.as_ref().map(|risk| risk.probability),
            risk_interval: risk.map(|risk| risk.interval),
        }
    }

    pub(super) fn line(&self) -> String {
        serde_json::to_string(self).expect("a row has only text and numbers") + "\n"
    }
}
