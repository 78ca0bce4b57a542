//! What a sweep runs: the options that all runs share, and the options that vary from case to case.

use std::fmt;
use std::time::Duration;

use crate::base::declared::{Range, ValueType, options};
use crate::base::words;
use crate::risk::{NOISE_RANGE, SAMPLES_RANGE};
use crate::{Declaration, Error, LoadOptions, OptionKind, OptionSet, OptionValue, Options, Result};

pub(crate) const NOISE_GROUP: &str = "Noise on the problem";
pub(crate) const RISK_GROUP: &str = "The risk of each plan, as `risk` estimates it";
/// The time limit of a run that has a budget of work and no limit of its own. No run comes near it.
pub(super) const BUDGETED_TIME_LIMIT: Duration = Duration::from_secs(24 * 3600);
pub(super) const MAX_CASES: usize = 10_000;

options! {
    /// How often a [`Sweep`](crate::Sweep) repeats each case, and with how much noise.
    SweepOptions {
        /// The number of runs for each combination of the varied options. Their seeds count up from the search's seed.
        /// A greater number extends stored results.
        runs: u32 = 100, value_name("N"), range(Range::AtLeast(1.0));
        /// Does only part I of N, counted from 1 and written as I/N.
        shard: Shard = Shard::WHOLE, value_name("I/N");
        /// The standard deviation on each number of a robot's start, in metres or radians.
        start_noise: f64 = 0.0, value_name("SIGMA"), group(NOISE_GROUP);
        /// The standard deviation on each number of a robot's goal, or of a target's position.
        goal_noise: f64 = 0.0, value_name("SIGMA"), group(NOISE_GROUP);
        /// The standard deviation on each coordinate of each obstacle's position.
        obstacle_noise: f64 = 0.0, value_name("METRES"), group(NOISE_GROUP);
        /// The standard deviation on each obstacle's angle about its middle; in space, about each axis.
        turn_noise: f64 = 0.0, value_name("RADIANS"), group(NOISE_GROUP);
        /// The share of the map's cells that each run flips between free and blocked.
        map_noise: f64 = 0.0, value_name("SHARE"), range(Range::Closed(0.0, 1.0)), group(NOISE_GROUP);
        /// Gives each run a random valid start and goal. A bare map then needs none of its own.
        random_ends: bool = false, group(NOISE_GROUP);
        /// The standard deviation of an offset on each configuration value, which holds for the whole motion.
        offset_noise: f64 = 0.0, value_name("SIGMA"), range(NOISE_RANGE), group(RISK_GROUP);
        /// The standard deviation, after one second, of a random walk on each configuration value.
        drift_noise: f64 = 0.0, value_name("SIGMA"), range(NOISE_RANGE), group(RISK_GROUP);
        /// The standard deviation of where each obstacle really is, beside where the planner saw it.
        risk_obstacle_noise: f64 = 0.0, value_name("METRES"), range(NOISE_RANGE), group(RISK_GROUP);
        /// The number of noisy motions for each plan.
        risk_samples: u32 = 1000, value_name("N"), range(SAMPLES_RANGE), group(RISK_GROUP);
    }
}

/// One part of a sweep that is shared out among processes. Part `i` of `n` has every `n`th run, from the `i`th.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(super) part: u64,
    pub(super) count: u64,
}

impl Shard {
    /// The whole sweep.
    pub const WHOLE: Self = Self { part: 1, count: 1 };

    /// Part `part` of `count`, or `None` unless `part` is from 1 to `count`.
    pub fn new(part: u64, count: u64) -> Option<Self> {
        (1..=count).contains(&part).then_some(Self { part, count })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.part, self.count)
    }
}

impl ValueType for Shard {
    const KIND: OptionKind = OptionKind::Text;
    const EXPECTED: &str = "a part and a count, from 1/N to N/N";

    fn from_value(value: &OptionValue) -> Option<Self> {
        let (part, count) = value.as_text()?.split_once('/')?;
        Self::new(part.parse().ok()?, count.parse().ok()?)
    }

    fn to_value(&self) -> Option<OptionValue> {
        Some(self.to_string().into())
    }
}

/// An option that varies, and the values that it takes.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub option: &'static Declaration,
    pub values: Vec<OptionValue>,
}

/// The options of one case: how its scene is read, and how it is searched.
#[derive(Clone, Debug, Default)]
pub(super) struct CaseOptions {
    pub load: LoadOptions,
    pub search: Options,
}

impl CaseOptions {
    pub fn declarations() -> impl Iterator<Item = &'static Declaration> + Clone {
        LoadOptions::declarations().iter().chain(Options::declarations())
    }

    fn set(&mut self, name: &str, value: OptionValue) -> Result<()> {
        if name == "model" {
            return Err(Error::input(
                "a sweep does not take the option `model`, by which one run would change the next",
            ));
        }
        if LoadOptions::declaration(name).is_ok() { self.load.set(name, value) } else { self.search.set(name, value) }
    }
}

/// The options of a [`Sweep`](crate::Sweep). They are set by name, as the file of its results records them.
#[derive(Clone, Debug, Default)]
pub struct SweepDesign {
    /// The number of runs, the shard and the noise.
    pub options: SweepOptions,
    /// The options that were set for every case, with their values as they were given.
    pub(super) shared: Vec<(&'static str, OptionValue)>,
    shared_options: CaseOptions,
    pub(super) axes: Vec<Axis>,
}

impl SweepDesign {
    /// A sweep of one case, with every option at its default.
    pub fn new() -> Self {
        Self::default()
    }

    /// The declaration of the option of [`SweepOptions`], [`LoadOptions`] or [`Options`] that is called `name`.
    ///
    /// # Errors
    /// If there is no such option. The error names the nearest one.
    pub fn declaration(name: &str) -> Result<&'static Declaration> {
        find_by_name(name, SweepOptions::declarations().iter().chain(CaseOptions::declarations()))
    }

    /// Sets an option of [`SweepOptions`], [`LoadOptions`] or [`Options`] for every case.
    ///
    /// # Errors
    /// As for [`OptionSet::set`], and for the option `model`, by which one run would change the next.
    pub fn set(&mut self, name: &str, value: impl Into<OptionValue>) -> Result<&mut Self> {
        let name = Self::declaration(name)?.name;
        let value = value.into();
        if SweepOptions::declaration(name).is_ok() {
            self.options.set(name, value)?;
        } else {
            self.shared_options.set(name, value.clone())?;
            self.shared.retain(|(earlier, _)| *earlier != name);
            self.shared.push((name, value));
        }
        Ok(self)
    }

    /// Gives an option of [`LoadOptions`] or [`Options`] each of `values` in turn. Several calls make a grid of cases,
    /// in which the option of the last call changes fastest.
    ///
    /// # Errors
    /// As for [`set`](Self::set); if there is no value or one is given twice; if the grid gets over 10,000 cases.
    pub fn vary(&mut self, name: &str, values: impl IntoIterator<Item = impl Into<OptionValue>>) -> Result<&mut Self> {
        let option = find_by_name(name, CaseOptions::declarations())?;
        let values = Vec::from_iter(values.into_iter().map(Into::into));
        if values.is_empty() {
            return Err(Error::input(format!("the option `{name}` is varied over no values")));
        }
        if self.case_count().saturating_mul(values.len()) > MAX_CASES {
            return Err(Error::input(format!("the option `vary` makes more than {MAX_CASES} combinations")));
        }
        for (index, value) in values.iter().enumerate() {
            CaseOptions::default().set(name, value.clone())?;
            if values[..index].contains(value) {
                return Err(Error::input(format!("the value {value} of the option `{name}` is given twice")));
            }
        }
        self.axes.push(Axis { option, values });
        Ok(self)
    }

    pub(super) fn case_count(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// The name of the case with this number, such as `planner=car margin=0.1`, and its options.
    pub(super) fn case(&self, number: usize) -> Result<(String, CaseOptions)> {
        let mut options = self.shared_options.clone();
        let mut settings = Vec::new();
        let mut cases_per_value = self.case_count();
        for Axis { option, values } in &self.axes {
            cases_per_value /= values.len();
            let value = &values[number / cases_per_value % values.len()];
            options.set(option.name, value.clone())?;
            // A varied list of pairs adds to the shared one, as a repeated flag does.
            if option.kind == OptionKind::NamePairs {
                options.load.ignore.extend(self.shared_options.load.ignore.iter().cloned());
            }
            settings.push(format!("{}={value}", option.name.replace('_', "-")));
        }
        if options.search.max_evaluations.is_some() && !self.mentions("time_limit") {
            options.search.time_limit = BUDGETED_TIME_LIMIT;
        }
        Ok((settings.join(" "), options))
    }

    /// Whether the option called `name` is set or varied.
    pub(super) fn mentions(&self, name: &str) -> bool {
        self.shared.iter().any(|(shared, _)| *shared == name) || self.axes.iter().any(|axis| axis.option.name == name)
    }
}

/// Looks up an option's declaration by name. The error suggests the nearest name.
fn find_by_name(name: &str, known: impl Iterator<Item = &'static Declaration>) -> Result<&'static Declaration> {
    let known = Vec::from_iter(known);
    Ok(known[words::index("option", name, known.iter().map(|declaration| declaration.name))?])
}
