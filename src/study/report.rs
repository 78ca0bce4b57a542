//! The output of a study: a text table, JSON and a plot.

use std::path::Path;

use serde::Serialize;

use crate::Backend;

use super::statistics::distinct;

pub(crate) struct Report {
    pub passed: bool,
    pub text: String,
    /// For a benchmark, the key `rows` lists every run.
    pub json: serde_json::Value,
    /// As SVG.
    pub plot: String,
}

/// The backend and device on which times were measured. A software adapter is displayed with a warning.
#[derive(Serialize)]
pub(super) struct Adapter {
    #[serde(serialize_with = "by_name")]
    pub backend: Backend,
    pub name: String,
    pub software: bool,
}

/// Writes a backend as the name that flags and files use.
pub(super) fn by_name<S: serde::Serializer>(backend: &Backend, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(backend.name())
}

impl Adapter {
    pub fn new(backend: Backend, name: &str) -> Self {
        let software =
            backend == Backend::Gpu && crate::devices().iter().any(|device| device.name == name && !device.hardware);
        Self { backend, name: name.into(), software }
    }

    /// The distinct adapters among the (backend, adapter name) pairs of `runs`. `auto` may have used several.
    pub fn used<'a>(runs: impl Iterator<Item = (&'a String, &'a String)>) -> Vec<Self> {
        distinct(runs).map(|(backend, name)| Self::new(backend.parse().unwrap_or_default(), name)).collect()
    }
}

impl std::fmt::Display for Adapter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let warning = if self.software { ", a software adapter: its times say nothing of a real GPU" } else { "" };
        write!(f, "{} ({}){warning}", self.backend, self.name)
    }
}

/// The lines above a table or a plot.
pub(super) fn heading(adapters: &[Adapter]) -> Vec<String> {
    adapters.iter().map(Adapter::to_string).collect()
}

/// A line of a table: its title, and each column's heading with the figure under it, if there is one.
pub(super) type Line<'a> = (String, Vec<(&'a str, Option<String>)>);

/// Lays out the adapters, the `legend`, an aligned table of `lines`, and then `remarks`. All lines have the same
/// columns.
pub(super) fn text(adapters: &[Adapter], legend: &str, lines: &[Line], remarks: &[String]) -> String {
    let headings = lines.first().map(|(_, cells)| ("", Vec::from_iter(cells.iter().map(|(heading, _)| *heading))));
    let figures = lines.iter().map(|(title, cells)| {
        (title.as_str(), Vec::from_iter(cells.iter().map(|(_, figure)| figure.as_deref().unwrap_or("-"))))
    });
    let table = Vec::from_iter(headings.into_iter().chain(figures));
    let title_width = table.iter().map(|(title, _)| title.chars().count()).max().unwrap_or(0);
    let width = |column: usize| table.iter().map(|(_, cells)| cells[column].chars().count()).max().unwrap_or(0);
    let aligned = table.iter().map(|(title, cells)| {
        let cells = cells.iter().enumerate().map(|(column, cell)| format!("  {cell:>0$}", width(column)));
        format!("{title:<title_width$}{}", String::from_iter(cells))
    });
    [&heading(adapters), &[legend.into(), String::new()][..], &Vec::from_iter(aligned), remarks].concat().join("\n")
        + "\n"
}

/// Formats `value` with about four significant digits, and at most six decimals.
pub(crate) fn figure(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (3.0 - value.abs().log10().floor()).clamp(0.0, 6.0) };
    format!("{value:.*}", decimals as usize)
}

/// The lowercase name of a one-word enum variant, as flags and reports spell it.
pub(super) fn keyword(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

/// The last component of `path`.
pub(super) fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// A file's name without its extension.
pub(super) fn stem_of(path: &Path) -> String {
    name_of(&path.with_extension(""))
}
