//! The results on bitmaps: a row for each map, work and backend, as a table with the backends side by side.

use std::time::Duration;

use serde::Serialize;

use super::Work;
use crate::cli::adapter::Adapter;
use crate::cli::bench::Delivery;
use crate::cli::statistics::{aligned, distinct};
use crate::formats::csv;
use crate::geometry::Dims;
use crate::render::chart::{self, Curve};
use crate::{Stats, Timing};

#[derive(Default, Serialize)]
pub(super) struct Row {
    pub map: String,
    pub size: String,
    pub cells: usize,
    pub work: String,
    pub backend: String,
    pub adapter: String,
    pub verified: bool,
    pub reason: Option<String>,
    /// Everything but setup, with fetching the values from a GPU.
    pub ms: Option<f64>,
    /// The kernels, by the host's clock.
    pub fields_ms: Option<f64>,
    /// The dispatches, by the device's own.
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
        let work = format!("{work:?}").to_lowercase();
        Self { map: map.into(), size, cells: dims.cells(), work, spatial: dims.spatial, ..Self::default() }
    }

    pub fn record(&mut self, timing: Timing, stats: Stats, device: Option<Duration>) {
        (self.ms, self.fields_ms) = (Some(timing.plan), Some(timing.fields));
        self.device_ms = device.map(|time| time.as_secs_f64() * 1e3);
        self.ns_per_cell = Some(timing.plan * 1e6 / self.cells as f64);
        (self.dispatches, self.readbacks) = (stats.dispatches, stats.readbacks);
    }

    fn title(&self) -> String {
        format!("{} {} {}", self.map, self.size, self.work)
    }
}

#[derive(Serialize)]
pub(super) struct Report {
    passed: bool,
    adapters: Vec<Adapter>,
    rows: Vec<Row>,
}

impl Report {
    pub fn new(adapters: Vec<Adapter>, rows: Vec<Row>) -> Self {
        Self { passed: rows.iter().all(|row| row.verified), adapters, rows }
    }

    pub fn delivery(self) -> Delivery {
        let json = serde_json::json!(self);
        Delivery { passed: self.passed, text: self.text(), csv: csv::table(&json["rows"]), plot: self.plot(), json }
    }

    fn text(&self) -> String {
        let mut lines = Vec::from_iter(self.adapters.iter().map(Adapter::to_string));
        let has_clock = self.rows.iter().any(|row| row.device_ms.is_some());
        let clock = if has_clock { " `device` is the shaders alone, by the adapter's clock." } else { "" };
        lines.push(format!("Times are medians without setup, and include fetching the values.{clock}\n"));

        let mut headings = vec![String::new()];
        for Adapter { backend, .. } in &self.adapters {
            headings.extend([format!("{backend} ms"), "ns/cell".into()]);
        }
        headings.extend(has_clock.then(|| "device ms".into()));
        headings.extend((self.adapters.len() == 2).then(|| "cpu/gpu".into()));
        let line = |rows: &[Row]| {
            let on = |adapter: &Adapter| rows.iter().find(|row| row.backend == adapter.backend && row.verified);
            let each = Vec::from_iter(self.adapters.iter().map(on));
            let mut figures =
                Vec::from_iter(each.iter().flat_map(|row| row.map_or([None; 2], |row| [row.ms, row.ns_per_cell])));
            figures.extend(has_clock.then(|| each.iter().flatten().find_map(|row| row.device_ms)));
            if let [cpu, gpu] = each[..] {
                figures.push(cpu.zip(gpu).and_then(|(cpu, gpu)| Some(cpu.ms? / gpu.ms?)));
            }
            [rows[0].title()]
                .into_iter()
                .chain(figures.into_iter().map(|value| value.map_or("-".into(), |value| format!("{value:.2}"))))
                .collect()
        };
        let table = [headings].into_iter().chain(self.rows.chunk_by(|a, b| a.title() == b.title()).map(line));
        lines.extend(aligned(&Vec::from_iter(table)));

        lines.push(String::new());
        for (row, reason) in self.rows.iter().filter_map(|row| Some((row, row.reason.as_ref()?))) {
            lines.push(format!("failed: {} on the {}: {reason}", row.title(), row.backend));
        }
        if self.passed {
            lines.push("Every answer was verified.".into());
        }
        let count = |adapter: &Adapter| self.rows.iter().filter(|row| row.backend == adapter.backend).count();
        if matches!(&self.adapters[..], [cpu, gpu] if count(gpu) < count(cpu)) {
            lines.push("The software adapter sat out the larger maps; --backend gpu runs them.".into());
        }
        lines.join("\n") + "\n"
    }

    /// A panel for each work, with a curve for each map and backend.
    fn plot(&self) -> String {
        let name = |row: &Row| format!("{}{}, {}", row.map, if row.spatial { " in space" } else { "" }, row.backend);
        let names = Vec::from_iter(distinct(self.rows.iter().map(name)));
        let maps = Vec::from_iter(distinct(self.rows.iter().map(|row| &row.map)));
        let panel = |work: &String| {
            let curve = |wanted: &String| {
                let rows = self.rows.iter().filter(|row| name(row) == *wanted);
                let first = rows.clone().next().expect("the names are the rows'");
                let timed = rows.filter(|row| row.work == *work && row.verified);
                let mut points = Vec::from_iter(timed.filter_map(|row| Some([row.cells as f64, row.ms?])));
                points.sort_by(|a, b| a[0].total_cmp(&b[0]));
                let colour = maps.iter().position(|map| **map == first.map).unwrap_or(0);
                Curve { name: wanted.clone(), colour, dashed: first.backend == "gpu", square: first.spatial, points }
            };
            (work.clone(), names.iter().map(curve).collect())
        };
        let panels = Vec::from_iter(distinct(self.rows.iter().map(|row| &row.work)).map(panel));
        chart::scaling(&Vec::from_iter(self.adapters.iter().map(Adapter::to_string)), &panels)
    }
}
