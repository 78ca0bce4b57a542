//! Reads a command's scene, and prints its warnings.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::output;
use crate::formats::maps::MapFormat;
use crate::{Error, LoadOptions, Plan, Result, Scene};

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

    /// The scene for a `plan` that exists already.
    pub fn for_plan(path: &Path, options: &LoadOptions, plan: &Plan) -> Result<Self> {
        let mut options = options.clone();
        if let Some(format) = MapFormat::of(path).filter(|_| options.robot.is_none()) {
            // A bare map has no robot, so the start and goal default to the plan's first and last waypoints. If those
            // are unusable, zeros stand in, and the verifier then rejects the plan.
            let waypoints = plan.paths.first().map_or(&[][..], |path| &path.waypoints);
            let is_spatial = |end: &Vec<f64>| format == MapFormat::Array && end.len() == 3;
            let has_heading = options.has_heading();
            let dof_count = if has_heading || format == MapFormat::Voxels || waypoints.first().is_some_and(is_spatial) {
                3
            } else {
                2
            };
            let end = |end: Option<&Vec<f64>>| {
                end.filter(|end| end.len() == dof_count).cloned().unwrap_or(vec![0.0; dof_count])
            };
            options.start.get_or_insert_with(|| end(waypoints.first()));
            options.goal.get_or_insert_with(|| end(waypoints.last()));
        }
        let input = Self::from_file(path, &options)?;
        if input.scene.robots.is_empty() {
            return Err(Error::input("the scene has no [[robot]]").in_file(path));
        }
        Ok(input)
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
