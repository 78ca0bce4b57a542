//! A plan's risk.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;

use crate::worker;

/// It keeps its scene and its plan, for its picture.
#[pyclass(frozen, module = "wayfield._native")]
pub struct Risk(pub Arc<(wayfield::Risk, wayfield::Scene, wayfield::Plan)>);

#[pymethods]
impl Risk {
    fn to_json(&self) -> String {
        self.0.0.to_json()
    }

    fn render(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let parts = self.0.clone();
        worker::run(py, move |_| {
            let (risk, scene, plan) = &*parts;
            wayfield::render_risk(scene, plan, risk, path)
        })
    }
}
