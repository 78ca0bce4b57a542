//! Reads a command's scene, and prints its warnings.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::output;
use crate::{LoadOptions, Result, Scene};

/// A loaded scene, with its source files and load time.
pub(super) struct Input {
    pub scene: Scene,
    /// The files that the scene was read from. No output may overwrite them.
    pub sources: Vec<PathBuf>,
    pub load_ms: f64,
}

impl Input {
    pub fn from_file(path: &Path, options: &LoadOptions) -> Result<Self> {
        Self::read(|| Scene::load_with_sources(path, options))
    }

    pub fn from_text(text: &str) -> Result<Self> {
        Self::read(|| Ok((Scene::from_toml(text)?, Vec::new())))
    }

    fn read(read: impl FnOnce() -> Result<(Scene, Vec<PathBuf>)>) -> Result<Self> {
        let began = Instant::now();
        let (scene, sources) = read()?;
        let load_ms = began.elapsed().as_secs_f64() * 1e3;
        output::warn(scene.warnings());
        Ok(Self { scene, sources, load_ms })
    }
}
