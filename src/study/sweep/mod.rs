//! Many runs of one scene, over seeds, parameters and noise.

mod design;
mod log;
mod noise;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub(crate) use design::{Axis, Case, Design, Shard};
pub(crate) use log::{Log, Results};
pub(crate) use noise::Noise;

use super::Progress;
use crate::base::threads::lock;
use crate::planner::batch::side_by_side;
use crate::{CancelToken, Error, Hardware, Options, Plan, Planner, Result, Scene};
use log::Row;

pub(crate) struct Sweep {
    pub design: Design,
    pub cases: Vec<Case>,
}

impl Sweep {
    /// `cases` has one for each of the design's combinations, and was read from the files `sources`.
    pub fn new(design: Design, cases: Vec<Case>, sources: &[PathBuf]) -> Result<Self> {
        Ok(Self { design: design.with_input(&cases[0].scene, sources)?, cases })
    }

    /// The results that the file at `path` has so far. Without a path they are kept in memory alone.
    pub fn open_log(&self, path: Option<&Path>) -> Result<Log> {
        Log::open(path, self.design.clone())
    }

    /// Does `runs`, and adds each to `log` as it ends. One that is cancelled is not added.
    pub fn run(
        &self,
        planner: &mut Planner,
        runs: impl Iterator<Item = u64> + Clone + Send,
        log: &mut Log,
        cancel: &CancelToken,
        progress: Progress,
    ) -> Result<()> {
        let total = runs.clone().count();
        let before = log.results.rows.len();
        // Runs side by side on a thread each scale better than one run on many.
        let lanes = planner.lanes(&self.cases[0].scene, total)?;
        let log = Mutex::new(log);
        side_by_side(lanes, runs, |planner, run| {
            let (case, scene, options) = self.design.run(&self.cases, run);
            let plan = planner.plan(&scene, &Options { cancel: Some(cancel.clone()), ..options })?;
            if cancel.is_cancelled() {
                return Err(Error::TimedOut);
            }
            let mut log = lock(&log);
            log.add(Row::of(run, &case.name, plan)).map(|()| progress(log.results.rows.len() - before, total))
        })
    }

    /// One run alone: its scene, with the noise, and its plan.
    pub fn replay(&self, run: u64, hardware: &Hardware) -> Result<(Scene, Plan)> {
        if run >= self.design.size() {
            return Err(Error::input(format!("there is no run {run}: this sweep has 0 to {}", self.design.size() - 1)));
        }
        let (_, scene, options) = self.design.run(&self.cases, run);
        let plan = Planner::new(hardware)?.plan(&scene, &options)?;
        Ok((scene, plan))
    }
}
