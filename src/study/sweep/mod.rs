//! Many runs of one scene, over seeds, parameters and noise.

mod design;
mod log;
mod noise;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

pub(crate) use design::{Axis, Case, Design};
pub(crate) use log::Results;
pub(crate) use noise::Noise;

use super::Progress;
use crate::planner::batch::side_by_side;
use crate::{Error, Hardware, Plan, Planner, Result, Scene};
use log::{Log, Row};

/// Part `part` of a sweep that is cut into `count`, counted from 1.
#[derive(Clone, Copy)]
pub(crate) struct Shard {
    pub part: u64,
    pub count: u64,
}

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

    /// Does the runs of `shard` that `log` lacks, and adds each to it as it ends.
    pub fn run(&self, log: Log, shard: Shard, hardware: &Hardware, progress: Progress) -> Result<Results> {
        let done = Vec::from_iter(log.results.rows.keys().copied());
        let own = (shard.part - 1..self.design.size()).step_by(shard.count as usize);
        let runs = own.filter(|run| done.binary_search(run).is_err());
        let total = runs.clone().count();
        // Runs side by side on a thread each scale better than one run on many.
        let lanes = Planner::new(hardware)?.lanes(&self.cases[0].scene, total)?;
        let log = Mutex::new(log);
        side_by_side(lanes, runs, |planner, run| {
            let (case, scene, options) = self.design.run(&self.cases, run);
            let row = Row::of(run, &case.name, planner.plan(&scene, &options)?);
            let mut log = log.lock().unwrap_or_else(PoisonError::into_inner);
            log.add(row).map(|()| progress(log.results.rows.len() - done.len(), total))
        })?;
        Ok(log.into_inner().unwrap_or_else(PoisonError::into_inner).results)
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
