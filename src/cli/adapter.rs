//! Where a figure was measured, with a warning if it is no real GPU.

use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Adapter {
    pub backend: String,
    pub name: String,
    pub software: bool,
}

impl Adapter {
    pub fn new(backend: &str, name: &str) -> Self {
        let software =
            backend == "gpu" && crate::devices().iter().any(|device| device.name == name && !device.hardware);
        Self { backend: backend.into(), name: name.into(), software }
    }
}

impl std::fmt::Display for Adapter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let warning = if self.software { ", a software adapter: its times say nothing of a real GPU" } else { "" };
        write!(f, "{} ({}){warning}", self.backend, self.name)
    }
}
