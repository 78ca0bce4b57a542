//! Many runs of one scene, over seeds, parameters and noise.

mod design;
mod export;
mod log;
mod noise;
mod random_ends;
mod record;
mod results;
mod row;
mod store;
mod summary;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(crate) use design::{NOISE_GROUP, RISK_GROUP};
pub use design::{Shard, SweepDesign, SweepOptions};
pub use log::SweepLog;
pub(crate) use noise::Noise;
pub use noise::SampledNoise;
pub use results::SweepResults;
pub use row::SweepRow;

use crate::base::declared;
use crate::base::threads::lock;
use crate::planner::backend_choice::JobKind;
use crate::planner::ignored;
use crate::{
    Backend, CancelToken, Error, Hardware, LoadOptions, Options, Plan, Planner, Result, RiskOptions, Scene, Status,
};
use record::Record;

/// One combination of the values of the varied options.
#[derive(Debug)]
struct Case {
    name: String,
    scene: Scene,
    options: Options,
}

/// The cases, and their different scenes.
type Cases = (Vec<Case>, Vec<Scene>);

/// Many runs of one scene, over seeds, options and noise. A run's number alone gives its case, its seed and its noise,
/// so the runs can be done in any order and on any machine.
///
/// ```
/// use wayfield::{Hardware, Planner, Scene, Sweep, SweepDesign};
///
/// let mut design = SweepDesign::new();
/// design.set("runs", 3)?.set("start_noise", 0.01)?.vary("planner", ["brownian", "rrt-connect"])?;
/// let sweep = Sweep::from_scene(&Scene::built_in("bar")?, "bar", &design)?;
/// let results = sweep.complete(&mut Planner::new(&Hardware::default())?, None)?;
/// assert_eq!(results.count(), 6);
/// println!("{}", results.summary());
/// # Ok::<(), wayfield::Error>(())
/// ```
#[derive(Debug)]
pub struct Sweep {
    design: SweepDesign,
    record: Record,
    cases: Vec<Case>,
    sources: Vec<PathBuf>,
    /// The different scenes of the cases.
    scenes: Vec<Scene>,
}

impl Sweep {
    /// A sweep of anything that [`Scene::load_with`] reads.
    ///
    /// # Errors
    /// If the file cannot be read with the options of some case, or the noise does not suit the scene.
    pub fn from_file(path: impl AsRef<Path>, design: &SweepDesign) -> Result<Self> {
        let mut sources = Vec::new();
        let cases = make_cases(design, |options| {
            let (scene, files) = match design.options.random_ends {
                true => Scene::load_with_any_ends(path.as_ref(), options)?,
                false => Scene::load_with_sources(&path, options)?,
            };
            sources.extend(files);
            Ok(scene)
        })?;
        let hashes = record::input_hashes(&sources)?;
        Self::new(design, Record::new(design, hashes[0].clone(), hashes), cases, sources)
    }

    /// A sweep of a scene in memory. The results record `id` for the scene, and only a sweep with the same `id` can
    /// resume them. Give a scene that has changed another `id`.
    ///
    /// # Errors
    /// If the design sets or varies one of the [`LoadOptions`], or the noise does not suit the scene.
    pub fn from_scene(scene: &Scene, id: &str, design: &SweepDesign) -> Result<Self> {
        let cases = make_cases(design, |options| {
            if *options != LoadOptions::default() {
                return Err(Error::input("robot and world options apply to a file, and this scene is loaded"));
            }
            Ok(scene.clone())
        })?;
        Self::new(design, Record::new(design, id.into(), Vec::new()), cases, Vec::new())
    }

    fn new(design: &SweepDesign, record: Record, (cases, scenes): Cases, sources: Vec<PathBuf>) -> Result<Self> {
        declared::validate(&design.options, None)?;
        cases.iter().try_for_each(|case| record.noise.validate(&case.scene))?;
        if let Some(risk) = record.risk {
            cases.iter().try_for_each(|case| risk.options(0).ensure_suits(&case.scene))?;
        }
        Ok(Self { design: design.clone(), record, cases, sources, scenes })
    }

    /// The files that its scenes were read from.
    pub fn sources(&self) -> &[PathBuf] {
        &self.sources
    }

    /// The scene of the first case, without noise.
    pub fn scene(&self) -> &Scene {
        &self.cases[0].scene
    }

    /// The warnings of its scenes, and a remark on each option that no case reads.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for warning in self.cases.iter().flat_map(|case| case.scene.warnings()) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        let queries = Vec::from_iter(self.cases.iter().map(|case| (case.options.planner, Some(&case.scene))));
        warnings.extend(ignored::remarks(&queries, |name| self.design.mentions(name)));
        warnings
    }

    /// Does every run of its shard that the file at `path` lacks, and appends each to the file as it ends. Without a
    /// path the results last only as long as the value that is returned.
    ///
    /// # Errors
    /// As for [`open_log`](Self::open_log) and [`run`](Self::run).
    pub fn complete(&self, planner: &mut Planner, path: Option<&Path>) -> Result<SweepResults> {
        let mut log = self.open_log(path)?;
        self.run(planner, self.missing(log.results()), &mut log, &CancelToken::new(), &|_, _| ())?;
        Ok(log.into_results())
    }

    /// The results that the file at `path` has so far. If they have fewer `runs`, they are extended.
    ///
    /// # Errors
    /// If the file cannot be written, is being written by another sweep, or holds anything but this sweep's results.
    pub fn open_log(&self, path: Option<&Path>) -> Result<SweepLog> {
        SweepLog::open(path, self.record.clone())
    }

    /// The numbers of the runs of its shard that `results` lack. They come round by round, with one run of every case in
    /// a round, so that a machine's drift favours no case.
    pub fn missing(&self, results: &SweepResults) -> impl Iterator<Item = u64> + Clone + Send + use<> {
        let Shard { part, count } = self.design.options.shard;
        let done = Arc::new(results.done().clone());
        let (runs, total) = (self.record.runs, self.record.run_count());
        let interleaved = (0..u64::from(runs)).flat_map(move |round| (round..total).step_by(runs as usize));
        interleaved.filter(move |&run| run % count == part - 1 && !done.contains(run))
    }

    /// Does `runs` side by side, and adds each to `log` as it ends. `progress` is told how many of them are done, and
    /// how many there are.
    ///
    /// # Errors
    /// As for [`Planner::plan`]; if there is no such run or the log cannot be written; [`Error::Cancelled`] if `cancel`
    /// ends it. The runs that had ended stay in the log.
    pub fn run(
        &self,
        planner: &mut Planner,
        runs: impl Iterator<Item = u64> + Clone + Send,
        log: &mut SweepLog,
        cancel: &CancelToken,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<()> {
        let total = runs.clone().count();
        let rows_before = log.results().count();
        let backends = self.backends(planner);
        // One thread per run scales better than many threads per run. If any case uses the GPU, schedule for the GPU:
        // its concurrent queries can also run on the CPU.
        let lead_case = backends.iter().position(|&backend| backend == Backend::Gpu).unwrap_or(0);
        let log = Mutex::new(log);
        planner.side_by_side(backends[lead_case], &self.cases[lead_case].scene, total, runs, async |planner, run| {
            let (scene, noise, options) = self.query(run)?;
            let case = self.case_of(run);
            let options = Options { cancel: Some(cancel.clone()), ..options };
            let plan = planner.answer(backends[case], &scene, None, &options).await?;
            if cancel.is_cancelled() {
                return Err(Error::Cancelled);
            }
            let risk = self.record.risk.filter(|_| plan.status == Status::Solved);
            let risk = risk.map(|risk| RiskOptions { cancel: options.cancel, ..risk.options(options.seed) });
            let risk = risk.map(|risk| planner.risk_on(Backend::Cpu, &scene, &plan, &risk)).transpose()?;
            let row = SweepRow::of(run, &self.cases[case].name, plan, noise, risk);
            let mut log = lock(&log);
            log.add(&row)?;
            progress((log.results().count() - rows_before) as usize, total);
            Ok(())
        })
    }

    /// The number of the case that a run belongs to. Cases are counted from 0, and the option that was varied last
    /// changes fastest.
    pub fn case_of(&self, run: u64) -> usize {
        self.record.case_of(run)
    }

    /// A run's scene, the noise in it, and its options. Every case meets the same seeds and the same noise, so that the
    /// cases compare fairly.
    fn query(&self, run: u64) -> Result<(Scene, SampledNoise, Options)> {
        self.record.ensure_run(run)?;
        let case = &self.cases[self.case_of(run)];
        let seed = case.options.seed.wrapping_add(self.record.round_of(run));
        let (scene, noise) = self.record.noise.sample(&case.scene, &self.scenes, seed)?;
        Ok((scene, noise, Options { seed, ..case.options.clone() }))
    }

    /// The backend of each case. `auto` decides from the whole sweep's number of runs of that kind, so all shards
    /// choose alike.
    fn backends(&self, planner: &mut Planner) -> Vec<Backend> {
        let kinds = Vec::from_iter(self.cases.iter().map(|case| JobKind::of_query(&case.scene, &case.options)));
        let mut runs = BTreeMap::<Option<JobKind>, usize>::new();
        for kind in &kinds {
            *runs.entry(*kind).or_default() += self.record.runs as usize;
        }
        self.cases
            .iter()
            .zip(kinds)
            .map(|(case, kind)| planner.backend_for_runs(kind, &case.scene, runs[&kind]))
            .collect()
    }

    /// One run alone: its scene, with the noise, and its plan. `auto` takes the backend that the run has in the file of
    /// `results`, or without one that which it takes for the whole sweep.
    ///
    /// # Errors
    /// As for [`Planner::plan`], and if there is no such run or the results are of another sweep.
    pub fn replay(&self, run: u64, hardware: &Hardware, results: Option<&Path>) -> Result<(Scene, Plan)> {
        let (scene, _, options) = self.query(run)?;
        let mut hardware = hardware.clone();
        let recorded = results.map(|path| self.recorded_backend(run, path)).transpose()?;
        if hardware.backend == Backend::Auto && hardware.adapter.is_none() {
            hardware.backend = recorded.unwrap_or(Backend::Auto);
        }
        let mut planner = Planner::new(&hardware)?;
        let backend = self.backends(&mut planner)[self.case_of(run)];
        let plan = planner.threads().enter(|| pollster::block_on(planner.answer(backend, &scene, None, &options)))?;
        Ok((scene, plan))
    }

    fn recorded_backend(&self, run: u64, path: &Path) -> Result<Backend> {
        let results = SweepResults::read(path)?;
        results.design.ensure_part_of(&self.record, path)?;
        if results.design.runs != self.record.runs {
            let cause = "these results number their runs for another value of the option `runs`";
            return Err(Error::input(cause).in_file(path));
        }
        let row = results.row(run).ok_or_else(|| Error::input(format!("run {run} is not among these results")));
        row.and_then(|row| row.backend.parse()).map_err(|error| error.in_file(path))
    }
}

/// Cases that differ only in their search share a scene, and with it their fields. `load` is called once for each scene.
fn make_cases(design: &SweepDesign, mut load: impl FnMut(&LoadOptions) -> Result<Scene>) -> Result<Cases> {
    let mut scenes: Vec<(LoadOptions, Scene)> = Vec::new();
    let mut cases = Vec::new();
    for number in 0..design.case_count() {
        let (name, options) = design.case(number)?;
        let scene = match scenes.iter().find(|(known, _)| *known == options.load) {
            Some((_, scene)) => scene.clone(),
            None => {
                let scene = load(&options.load)?;
                scenes.push((options.load, scene.clone()));
                scene
            }
        };
        cases.push(Case { name, scene, options: options.search });
    }
    Ok((cases, scenes.into_iter().map(|(_, scene)| scene).collect()))
}
