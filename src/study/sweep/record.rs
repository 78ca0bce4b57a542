//! A sweep's design as the first line of its results records it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::design::{Axis, CaseOptions, MAX_CASES, SweepDesign};
use super::noise::Noise;
use crate::base::declared::ValueType;
use crate::base::store::Hash;
use crate::formats::text;
use crate::{Error, OptionKind, Result, RiskOptions};

/// An option that varies, and its values as text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct RecordedAxis {
    /// The option's name, with hyphens for underscores.
    flag: String,
    values: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Record {
    /// A hash of the input files, which may lie elsewhere on another machine.
    input: String,
    /// The hashes that a file of results may have for the same input.
    #[serde(skip)]
    input_aliases: Vec<String>,
    /// What all cases share, in the words of the command line.
    flags: Vec<String>,
    pub runs: u32,
    vary: Vec<RecordedAxis>,
    pub noise: Noise,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub risk: Option<RecordedRisk>,
}

/// How the risk of each plan is estimated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RecordedRisk {
    offset_noise: f64,
    drift_noise: f64,
    obstacle_noise: f64,
    samples: u32,
}

impl RecordedRisk {
    pub fn options(self, seed: u64) -> RiskOptions {
        let Self { offset_noise, drift_noise, obstacle_noise, samples } = self;
        RiskOptions { offset_noise, drift_noise, obstacle_noise, samples, seed, ..RiskOptions::default() }
    }
}

impl Record {
    /// `input` identifies the scene. A file of results may also have one of the `input_aliases` for it.
    pub fn new(design: &SweepDesign, input: String, input_aliases: Vec<String>) -> Self {
        let options = &design.options;
        let noise = Noise {
            start: options.start_noise,
            goal: options.goal_noise,
            obstacles: options.obstacle_noise,
            turn: options.turn_noise,
            map: options.map_noise,
            random_ends: options.random_ends,
        };
        let risk = RecordedRisk {
            offset_noise: options.offset_noise,
            drift_noise: options.drift_noise,
            obstacle_noise: options.risk_obstacle_noise,
            samples: options.risk_samples,
        };
        let risk = Some(risk).filter(|risk| risk.offset_noise + risk.drift_noise + risk.obstacle_noise > 0.0);
        let recorded = |Axis { option, values }: &Axis| RecordedAxis {
            flag: option.name.replace('_', "-"),
            values: values.iter().map(ToString::to_string).collect(),
        };
        let vary = design.axes.iter().map(recorded).collect();
        Self { input, input_aliases, flags: shared_flags(design), runs: options.runs, vary, noise, risk }
    }

    pub fn with_runs(&self, runs: u32) -> Self {
        Self { runs, ..self.clone() }
    }

    pub fn is_within_limits(&self) -> bool {
        self.runs > 0 && (1..=MAX_CASES).contains(&self.case_count())
    }

    pub fn case_count(&self) -> usize {
        self.vary.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.values.len()))
    }

    /// How many runs there are in all.
    pub fn run_count(&self) -> u64 {
        self.run_of(self.case_count(), 0)
    }

    /// A round is one run of every case, all with the same noise.
    pub fn run_of(&self, case: usize, round: u64) -> u64 {
        case as u64 * u64::from(self.runs) + round
    }

    pub fn case_of(&self, run: u64) -> usize {
        (run / u64::from(self.runs)) as usize
    }

    pub fn round_of(&self, run: u64) -> u64 {
        run % u64::from(self.runs)
    }

    pub fn ensure_run(&self, run: u64) -> Result<()> {
        let last = self.run_count() - 1;
        if run > last {
            Err(Error::input(format!("there is no run {run}: this sweep has 0 to {last}")))
        } else {
            Ok(())
        }
    }

    /// For each varied option: which of its values a case has, and how many cases lie between one value and the next.
    fn choices(&self, case: usize) -> impl Iterator<Item = (&RecordedAxis, usize, usize)> {
        self.vary.iter().scan(self.case_count(), move |stride, axis| {
            *stride /= axis.values.len();
            Some((axis, case / *stride % axis.values.len(), *stride))
        })
    }

    /// The varied flags, each with its value in a case.
    pub fn settings(&self, case: usize) -> impl Iterator<Item = (&str, &str)> {
        self.choices(case).map(|(axis, choice, _)| (axis.flag.as_str(), axis.values[choice].as_str()))
    }

    /// The cases that a case is compared with: those that differ only in having the first value of one option.
    pub fn baselines(&self, case: usize) -> impl Iterator<Item = usize> {
        self.choices(case).filter(|&(_, choice, _)| choice > 0).map(move |(_, choice, stride)| case - choice * stride)
    }

    /// The value of a flag that all cases share.
    pub fn flag(&self, name: &str) -> Option<&str> {
        self.flags.iter().find_map(|flag| flag.strip_prefix("--")?.strip_prefix(name)?.strip_prefix('='))
    }

    /// Fails unless this design, which was read from `path`, is the `wanted` one or lacks only later rounds.
    pub fn ensure_part_of(&self, wanted: &Self, path: &Path) -> Result<()> {
        let parts = [
            (self.flags == wanted.flags, "other options"),
            (self.runs <= wanted.runs, "a greater value of the option `runs`"),
            (self.vary == wanted.vary, "another value of the option `vary`"),
            (self.noise == wanted.noise, "other noise"),
            (self.risk == wanted.risk, "other options for the risk"),
            // Last, since options can change which files are read.
            (self.input == wanted.input || wanted.input_aliases.contains(&self.input), "other input files"),
        ];
        parts.into_iter().find(|(same, _)| !same).map_or(Ok(()), |(_, what)| {
            Err(Error::input(format!("these results are of a sweep with {what}; their first line says which"))
                .in_file(path))
        })
    }
}

/// The options that all cases share, in the order of their declarations. A stored sweep resumes only if this order
/// is kept, so a new option may go anywhere but the existing ones may not change places.
fn shared_flags(design: &SweepDesign) -> Vec<String> {
    let mut flags = Vec::new();
    for option in CaseOptions::declarations() {
        let Some((_, value)) = design.shared.iter().find(|(name, _)| *name == option.name) else { continue };
        let flag = &option.flag;
        if option.is_switch() {
            if bool::from_value(value) != Some(option.is_on_by_default()) {
                flags.push(format!("--{flag}"));
            }
        } else if option.kind == OptionKind::NamePairs {
            flags.extend(value.items().iter().map(|pair| format!("--{flag}={pair}")));
        } else {
            flags.push(format!("--{flag}={value}"));
        }
    }
    flags
}

/// Hashes of the input files. The first is of their normalized text, so saving them in another editor does not change
/// it. Older results hold a hash of the raw bytes, so the others cover the raw bytes and their variants with a byte
/// order mark, CRLF line ends, or both.
pub(super) fn input_hashes(sources: &[PathBuf]) -> Result<Vec<String>> {
    let mut hashes: [Hash; 5] = std::array::from_fn(|_| Hash::new());
    let [normalized, raw, with_bom, crlf, with_bom_crlf] = &mut hashes;
    for path in sources.iter().filter(|path| path.is_file()) {
        let bytes = std::fs::read(path).map_err(|error| Error::io(path, error))?;
        raw.bytes(&bytes);
        match text::normalize(bytes) {
            Ok(plain) => {
                let windows = Vec::from_iter(plain.split(|&byte| byte == b'\n')).join(&b"\r\n"[..]);
                normalized.bytes(&plain);
                with_bom.bytes(text::BYTE_ORDER_MARK).bytes(&plain);
                crlf.bytes(&windows);
                with_bom_crlf.bytes(text::BYTE_ORDER_MARK).bytes(&windows);
            }
            Err(binary) => {
                for hash in [&mut *normalized, with_bom, crlf, with_bom_crlf] {
                    hash.bytes(&binary);
                }
            }
        }
    }
    Ok(hashes.iter().map(|hash| format!("{:016x}", hash.0)).collect())
}
