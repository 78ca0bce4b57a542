//! Many runs of one scene, over seeds, parameters and noise.

mod design;
mod log;
mod noise;
mod summary;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub(crate) use design::{Axis, Case, Design, Shard};
pub(crate) use log::{Log, Results};
pub(crate) use noise::Noise;

use super::Progress;
use crate::base::threads::lock;
use crate::planner::backend_choice::JobKind;
use crate::{Backend, CancelToken, Error, Hardware, Options, Plan, Planner, Result, Scene};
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
        let backends = self.backends(planner);
        // Runs side by side on a thread each scale better than one run on many. A GPU's lanes can use the CPU too.
        let lead = backends.iter().position(|&backend| backend == Backend::Gpu).unwrap_or(0);
        let log = Mutex::new(log);
        planner.side_by_side(backends[lead], &self.cases[lead].scene, total, runs, async |planner, run| {
            let (case, scene, options) = self.design.run(&self.cases, run);
            let options = Options { cancel: Some(cancel.clone()), ..options };
            let plan = planner.answer(backends[self.design.case_of(run)], &scene, None, &options).await?;
            if cancel.is_cancelled() {
                return Err(Error::TimedOut);
            }
            let mut log = lock(&log);
            log.add(Row::of(run, &case.name, plan)).map(|()| progress(log.results.rows.len() - before, total))
        })
    }

    /// The backend of each case. `auto` goes by all the sweep's runs of that kind, whichever of them are done here.
    fn backends(&self, planner: &mut Planner) -> Vec<Backend> {
        let kinds = Vec::from_iter(self.cases.iter().map(|case| JobKind::of_plan(&case.scene, case.options.planner)));
        let mut runs = BTreeMap::<Option<JobKind>, usize>::new();
        for kind in &kinds {
            *runs.entry(*kind).or_default() += (self.design.size() / self.cases.len() as u64) as usize;
        }
        self.cases
            .iter()
            .zip(kinds)
            .map(|(case, kind)| planner.backend_for_runs(kind, &case.scene, runs[&kind]))
            .collect()
    }

    /// One run alone: its scene, with the noise, and its plan. `auto` takes the backend that the run has in the file of
    /// `results`, or without one that which it takes for the whole sweep.
    pub fn replay(&self, run: u64, hardware: &Hardware, results: Option<&Path>) -> Result<(Scene, Plan)> {
        if run >= self.design.size() {
            return Err(Error::input(format!("there is no run {run}: this sweep has 0 to {}", self.design.size() - 1)));
        }
        let mut hardware = hardware.clone();
        let recorded = results.map(|path| self.recorded_backend(run, path)).transpose()?;
        if hardware.backend == Backend::Auto && hardware.adapter.is_none() {
            hardware.backend = recorded.unwrap_or(Backend::Auto);
        }
        let mut planner = Planner::new(&hardware)?;
        let backend = self.backends(&mut planner)[self.design.case_of(run)];
        let (_, scene, options) = self.design.run(&self.cases, run);
        let plan = planner.threads().enter(|| pollster::block_on(planner.answer(backend, &scene, None, &options)))?;
        Ok((scene, plan))
    }

    fn recorded_backend(&self, run: u64, path: &Path) -> Result<Backend> {
        let results = Results::read(path)?;
        results.design.ensure_same(&self.design, path)?;
        let row = results.rows.get(&run).ok_or_else(|| Error::input(format!("run {run} is not among these results")));
        row.and_then(|row| row.backend.parse()).map_err(|error| error.in_file(path))
    }
}
