//! The results on bitmaps: a row for each map, work and backend, as a table with the backends side by side.

use std::time::Duration;

use ordered_float::OrderedFloat;
use serde::Serialize;

use crate::geometry::Dims;
use crate::study::chart::{self, Curve};
use crate::study::report::{self, Adapter, Line, Report};
use crate::study::statistics::distinct;
use crate::{Backend, Stats, Timing};

/// A plan across the map, or the field of the same name.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Work {
    /// The exact Euclidean distance field
    Distance,
    /// The nearest obstacle of each cell
    Voronoi,
    /// The octile wave from one corner
    Wavefront,
    /// A disc from the other corner to it, with smoothing and proof
    Plan,
}

#[derive(Default, Serialize)]
pub(super) struct Row {
    pub map: String,
    pub size: String,
    pub cells: usize,
    pub work: String,
    #[serde(serialize_with = "report::by_name")]
    pub backend: Backend,
    pub adapter: String,
    pub verified: bool,
    pub reason: Option<String>,
    /// The total time without setup. It includes reading the values back from a GPU.
    pub ms: Option<f64>,
    /// The time spent building fields, by the host's clock.
    pub fields_ms: Option<f64>,
    /// The time spent in shaders, by the GPU's timestamps.
    pub device_ms: Option<f64>,
    pub ns_per_cell: Option<f64>,
    pub dispatches: u64,
    pub readbacks: u64,
    #[serde(skip)]
    pub spatial: bool,
}

impl Row {
    pub fn new(map: &str, dims: Dims, work: Work) -> Self {
        let size = dims.to_string().replace(" × ", "x");
        Self {
            map: map.into(),
            size,
            cells: dims.cells(),
            work: report::keyword(work),
            spatial: dims.spatial,
            ..Self::default()
        }
    }

    pub fn record(&mut self, timing: Timing, stats: Stats, device: Option<Duration>) {
        self.ms = Some(timing.plan);
        self.fields_ms = Some(timing.fields);
        self.device_ms = device.map(|time| time.as_secs_f64() * 1e3);
        self.ns_per_cell = Some(timing.plan * 1e6 / self.cells as f64);
        self.dispatches = stats.dispatches;
        self.readbacks = stats.readbacks;
    }

    fn title(&self) -> String {
        format!("{} {} {}", self.map, self.size, self.work)
    }
}

pub(super) fn report(adapters: &[Adapter], rows: &[Row]) -> Report {
    let passed = rows.iter().all(|row| row.verified);
    let json = serde_json::json!({ "passed": passed, "adapters": adapters, "rows": rows });
    Report { passed, text: text(adapters, rows, passed), json, plot: plot(adapters, rows) }
}

fn text(adapters: &[Adapter], rows: &[Row], passed: bool) -> String {
    let has_device_times = rows.iter().any(|row| row.device_ms.is_some());
    let clock = if has_device_times { " `device` is the shaders alone, by the adapter's clock." } else { "" };
    let legend = format!("Times are medians without setup, and include fetching the values.{clock}");
    let line = |rows: &[Row]| -> Line {
        let on = |backend: Backend| rows.iter().find(|row| row.backend == backend && row.verified);
        let ms = |backend: Backend| on(backend)?.ms;
        let mut cells = Vec::new();
        for &Adapter { backend, .. } in adapters {
            cells.push((if backend == Backend::Cpu { "cpu ms" } else { "gpu ms" }, ms(backend)));
            cells.push(("ns/cell", on(backend).and_then(|row| row.ns_per_cell)));
        }
        cells.extend(has_device_times.then(|| ("device ms", on(Backend::Gpu).and_then(|row| row.device_ms))));
        cells.extend(
            (adapters.len() == 2)
                .then(|| ("cpu/gpu", ms(Backend::Cpu).zip(ms(Backend::Gpu)).map(|(cpu, gpu)| cpu / gpu))),
        );
        let shown = cells.into_iter().map(|(heading, value)| (heading, value.map(|value| format!("{value:.2}"))));
        (rows[0].title(), shown.collect())
    };
    let lines = Vec::from_iter(rows.chunk_by(|a, b| a.title() == b.title()).map(line));

    let mut remarks = vec![String::new()];
    for (row, reason) in rows.iter().filter_map(|row| Some((row, row.reason.as_ref()?))) {
        remarks.push(format!("failed: {} on the {}: {reason}", row.title(), row.backend));
    }
    if passed {
        remarks.push("Every answer was verified.".into());
    }
    let count = |adapter: &Adapter| rows.iter().filter(|row| row.backend == adapter.backend).count();
    if matches!(adapters, [cpu, gpu] if count(gpu) < count(cpu)) {
        remarks.push("The software adapter sat out the larger maps; --backend gpu runs them.".into());
    }
    report::text(adapters, &legend, &lines, &remarks)
}

/// Plots time against map size: one panel per workload, with one curve per map and backend.
fn plot(adapters: &[Adapter], rows: &[Row]) -> String {
    let name = |row: &Row| format!("{}{}, {}", row.map, if row.spatial { " in space" } else { "" }, row.backend);
    let names = Vec::from_iter(distinct(rows.iter().map(name)));
    let maps = Vec::from_iter(distinct(rows.iter().map(|row| &row.map)));
    let panel = |work: &String| {
        let curve = |wanted: &String| {
            let rows = rows.iter().filter(|row| name(row) == *wanted);
            let first = rows.clone().next().expect("the names are the rows'");
            let timed = rows.filter(|row| row.work == *work && row.verified);
            let mut points = Vec::from_iter(timed.filter_map(|row| Some([row.cells as f64, row.ms?])));
            points.sort_by_cached_key(|[cells, _]| OrderedFloat(*cells));
            let colour = maps.iter().position(|map| **map == first.map).unwrap_or(0);
            Curve { name: wanted.clone(), colour, dashed: first.backend == Backend::Gpu, square: first.spatial, points }
        };
        (work.clone(), names.iter().map(curve).collect())
    };
    let panels = Vec::from_iter(distinct(rows.iter().map(|row| &row.work)).map(panel));
    chart::time_against_size(&report::heading(adapters), &panels)
}
