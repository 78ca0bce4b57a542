//! Benchmarks the examples from the research reports that this crate implements, each with the report's method and with
//! the default method.

use serde::Serialize;

use super::Progress;
use super::report::{self, Adapter, Line, Report, figure};
use super::statistics::SampleStatistics;
use crate::{Exits, GraspOrder, Hardware, Method, Options, Planner, Result, Scene, Status};

const DEFAULT_SEED_COUNT: u64 = 10;

/// The report's authors, its section, the built-in scene that reproduces the example, the method, and the published run
/// time.
type Example = (&'static str, &'static str, &'static str, Method, Option<&'static str>);

const BARRAQUAND: &str = "Barraquand and Latombe";
const ERDMANN: &str = "Erdmann and Lozano-Pérez";
const FAVERJON: &str = "Faverjon and Tournassoud";
const FERBACH: &str = "Ferbach and Barraquand";

const EXAMPLES: &[Example] = &[
    (BARRAQUAND, "4.2", "maze", Method::BestFirst, Some("1 s")),
    (BARRAQUAND, "4.2", "bar", Method::BestFirst, Some("5 s")),
    (BARRAQUAND, "4.2", "maze", Method::Brownian, Some("10 s")),
    (BARRAQUAND, "5.4", "parallel_park", Method::Car, Some("30 s")),
    (BARRAQUAND, "5.4", "yard", Method::Car, Some("1 min")),
    (BARRAQUAND, "6.5", "snake", Method::Brownian, Some("2 min")),
    (BARRAQUAND, "6.5", "tree", Method::Brownian, Some("3 min")),
    (BARRAQUAND, "6.5", "corridor", Method::Brownian, Some("30 s")),
    (ERDMANN, "5", "four_polygons", Method::Prioritized, Some("7 min")),
    (ERDMANN, "6", "three_arms", Method::Prioritized, Some("36 min")),
    ("Tournassoud", "2", "square", Method::Damper, None),
    ("Tournassoud", "3", "scara", Method::Damper, None),
    (FAVERJON, "3.6", "carry_rod", Method::Damper, None),
    (FAVERJON, "4.5", "pillars", Method::Octree, Some("5 min")),
    (FAVERJON, "5.8.1", "swap_sides", Method::Learning, None),
    (FAVERJON, "5.8.2", "columns", Method::Learning, Some("minutes")),
    (FERBACH, "5.1", "fetch", Method::Pvdp, Some("30 min")),
    (FERBACH, "5.2", "buckets", Method::Pvdp, Some("45 min")),
    (FERBACH, "5.3", "regrasp", Method::Pvdp, Some("40 min")),
    (FERBACH, "5.4", "relay", Method::Pvdp, Some("13 min")),
];

#[derive(Serialize)]
struct Row {
    report: &'static str,
    section: &'static str,
    scene: &'static str,
    runs: u64,
    method: &'static str,
    solved: usize,
    median_ms: f64,
    default_solved: usize,
    default_median_ms: f64,
    reported: Option<&'static str>,
}

impl Row {
    fn line(&self) -> Line<'static> {
        let cells = [
            ("scene", self.scene.into()),
            ("method", self.method.into()),
            ("solved", format!("{} of {}", self.solved, self.runs)),
            ("ms", figure(self.median_ms)),
            ("default", format!("{} of {}", self.default_solved, self.runs)),
            ("ms", figure(self.default_median_ms)),
        ];
        let cells = cells.map(|(heading, cell)| (heading, Some(cell))).into_iter();
        let reported = ("the report", self.reported.map(String::from));
        (format!("{}, {}", self.report, self.section), cells.chain([reported]).collect())
    }
}

/// Runs each example on ten seeds, or on `limit`.
pub(crate) fn run(hardware: &Hardware, options: &Options, limit: Option<u64>, progress: Progress) -> Result<Report> {
    let runs = limit.unwrap_or(DEFAULT_SEED_COUNT);
    let planner = Planner::new(hardware)?;
    let mut used = Vec::new();
    let mut rows = Vec::new();
    for &(report, section, name, method, reported) in EXAMPLES {
        progress(rows.len(), EXAMPLES.len());
        let scene = Scene::built_in(name)?;
        let mut measure = |options: &Options| -> Result<(usize, f64)> {
            // Each run has a planner of its own, so that none finds fields that another has built.
            let seeded = |run: u64| Options { seed: options.seed.wrapping_add(run), ..options.clone() };
            let plans = (0..runs).map(|run| planner.share()?.plan(&scene, &seeded(run))).collect::<Result<Vec<_>>>()?;
            used.extend(plans.iter().map(|plan| (plan.backend.clone(), plan.adapter.clone())));
            let times = SampleStatistics::of(plans.iter().map(|plan| plan.timing_ms.plan));
            Ok((plans.iter().filter(|plan| plan.status == Status::Solved).count(), times.map_or(0.0, |t| t.median)))
        };
        let report_options =
            Options { planner: method, exits: Exits::Gaussian, grasp_order: GraspOrder::Penalty, ..options.clone() };
        let (solved, median_ms) = measure(&report_options)?;
        let (default_solved, default_median_ms) = measure(options)?;
        let method = method.name();
        rows.push(Row {
            report,
            section,
            scene: name,
            runs,
            method,
            solved,
            median_ms,
            default_solved,
            default_median_ms,
            reported,
        });
    }
    let adapters = Adapter::used(used.iter().map(|(backend, adapter)| (backend, adapter)));
    let passed = rows.iter().all(|row| row.solved > 0 && row.default_solved > 0);
    let legend = "Medians. `brownian` has Gaussian exits here, and `pvdp` the progressive penalty. The scenes are rebuilt from \
                  the reports' texts, whose times are those of their own scenes and machines.";
    let text = report::text(&adapters, legend, &Vec::from_iter(rows.iter().map(Row::line)), &[]);
    let json = serde_json::json!({ "passed": passed, "adapters": adapters, "rows": rows });
    Ok(Report { passed, text, json, plot: String::new() })
}
