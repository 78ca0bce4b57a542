//! Plans benchmark cases, and verifies each plan.

use std::time::Instant;

use serde::Serialize;

use super::case::Case;
use crate::model::Goal;
use crate::study::statistics::reversals;
use crate::{Method, Metric, Options, Plan, Planner, Result, Scene, Stats, Status, Timing};

/// The share by which a length may differ from the published one. Some sets print only six significant digits.
const OPTIMUM_RELATIVE_TOLERANCE: f64 = 1e-5;

#[derive(Serialize)]
pub(super) struct Row {
    pub group: String,
    pub name: String,
    pub status: Status,
    /// Why there is no plan, or what is wrong with the one there is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether there is a plan and it passed its check.
    pub verified: bool,
    pub planner: String,
    pub backend: String,
    pub adapter: String,
    pub length: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimum: Option<f64>,
    /// What a plan for several robots costs.
    #[serde(flatten)]
    pub costs: Option<Costs>,
    /// A car's changes of gear.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reversals: Option<usize>,
    /// A car's start and goal, so that another planner can be given the same query.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ends: Option<[Vec<f64>; 2]>,
    #[serde(skip)]
    pub warm_up: bool,
    pub timing_ms: Timing,
    /// On a GPU, the CPU's time without the proof and without waits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_ms: Option<f64>,
    pub stats: Stats,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Costs {
    makespan: f64,
    pub sum_of_costs: f64,
    pub lower_bound: f64,
}

impl Costs {
    fn of(plan: &Plan) -> Option<Self> {
        let costs = Self { makespan: plan.makespan?, sum_of_costs: plan.sum_of_costs?, lower_bound: plan.lower_bound? };
        (matches!(plan.planner.parse(), Ok(Method::Prioritized))).then_some(costs)
    }
}

impl Row {
    /// Plans `cases` as one batch.
    pub fn run(cases: Vec<Case>, planner: &mut Planner, options: &Options) -> Result<Vec<Self>> {
        let mut scenes = Vec::new();
        let mut timed_cases = Vec::new();
        for case in cases {
            let began = Instant::now();
            scenes.push((case.scene)()?);
            timed_cases.push((case, began.elapsed().as_secs_f64() * 1e3));
        }
        let plans = planner.plan_batch(&scenes, options)?;
        let row = |(((case, load), scene), plan)| Self::verify(case, load, scene, plan, options);
        timed_cases.into_iter().zip(&scenes).zip(plans).map(row).collect()
    }

    /// Verifies `plan`, and compares a grid path's length with the published optimum. `load` is the load time in
    /// milliseconds.
    fn verify(case: Case, load: f64, scene: &Scene, plan: Plan, options: &Options) -> Result<Self> {
        let Case { group, name, optimum, warm_up, .. } = case;
        let mut reason = plan.reason.clone();
        let mut length = None;
        if plan.status == Status::Solved {
            let verdict = crate::check(scene, &plan)?;
            let on_grid = !options.smooth
                && options.metric == Metric::Octile
                && matches!(plan.planner.parse(), Ok(Method::Wavefront));
            let optimum_mismatch = optimum
                .filter(|optimum| on_grid && (verdict.length - optimum).abs() > OPTIMUM_RELATIVE_TOLERANCE * optimum);
            let optimum_mismatch = optimum_mismatch
                .map(|optimum| format!("the length is {}, and the optimum is {optimum}", verdict.length));
            reason = verdict.fault.map(|fault| format!("the check failed: {fault}")).or(optimum_mismatch);
            length = Some(verdict.length);
        }
        let ends = car_ends(scene);
        Ok(Self {
            costs: Costs::of(&plan),
            group,
            name,
            status: plan.status,
            verified: plan.status == Status::Solved && reason.is_none(),
            reason,
            planner: plan.planner,
            backend: plan.backend,
            adapter: plan.adapter,
            length,
            optimum,
            reversals: plan.paths.first().filter(|_| ends.is_some()).map(reversals),
            ends,
            warm_up,
            timing_ms: Timing { load, ..plan.timing_ms },
            host_ms: plan.diagnostics.host_ms,
            stats: plan.stats,
        })
    }
}

/// The start and the goal, in the user's coordinates, of a scene's one car.
fn car_ends(scene: &Scene) -> Option<[Vec<f64>; 2]> {
    let car = scene.robots.first().filter(|robot| robot.as_car().is_some())?;
    let Goal::Configurations(goals) = &car.goal else { return None };
    let goal: Vec<f64> = goals.first()?.iter().copied().collect::<Option<_>>()?;
    Some([&car.start, &goal].map(|end| car.shifted(end, &scene.world.origin)))
}
