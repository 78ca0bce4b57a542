//! What a sweep runs. A run's number alone gives its case, its seed and its noise.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::noise::Noise;
use crate::base::store::Hash;
use crate::formats::text;
use crate::{Error, Options, Result, Scene};

/// Part `part` of a sweep that is cut into `count`, counted from 1.
#[derive(Clone, Copy)]
pub(crate) struct Shard {
    pub part: u64,
    pub count: u64,
}

const MOST_CASES: usize = 10_000;

/// A flag, without its dashes, and the values that it takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub flag: String,
    values: Vec<String>,
}

impl FromStr for Axis {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (flag, values) = text.split_once('=').ok_or("give a flag and its values, like margin=0,0.05,0.1")?;
        let values: Vec<String> = values.split(',').map(|value| value.trim().into()).collect();
        if (1..values.len()).any(|index| values[..index].contains(&values[index])) {
            return Err("a value is given twice");
        }
        Ok(Self { flag: flag.trim_start_matches('-').into(), values })
    }
}

/// One combination of the varied flags.
pub(crate) struct Case {
    pub name: String,
    pub scene: Scene,
    pub options: Options,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    /// A hash of the input files, which may lie elsewhere on another machine.
    input: String,
    /// The hashes that a file of results may have for the same input.
    #[serde(skip)]
    input_aliases: Vec<String>,
    /// What all cases share, in the words of the command line.
    flags: Vec<String>,
    runs: u32,
    vary: Vec<Axis>,
    noise: Noise,
}

impl Design {
    pub fn new(flags: Vec<String>, runs: u32, vary: Vec<Axis>, noise: Noise) -> Result<Self> {
        let design = Self { input: String::new(), input_aliases: Vec::new(), flags, runs, vary, noise };
        if design.case_count() > MOST_CASES {
            return Err(Error::input(format!("--vary makes more than {MOST_CASES} combinations")));
        }
        Ok(design)
    }

    /// Ties the design to the `scene` of its first case, and to the files that its cases came from.
    pub(super) fn with_input(self, scene: &Scene, sources: &[PathBuf]) -> Result<Self> {
        self.noise.validate(scene)?;
        let input_aliases = input_hashes(sources)?;
        Ok(Self { input: input_aliases[0].clone(), input_aliases, ..self })
    }

    /// Ties the design to a scene in memory, which has this `hash`.
    pub fn set_input(&mut self, hash: String) {
        self.input = hash;
        self.input_aliases.clear();
    }

    /// The settings of every case, in order.
    pub fn combinations(&self) -> impl Iterator<Item = Vec<String>> {
        (0..self.case_count()).map(|case| self.settings(case))
    }

    fn case_count(&self) -> usize {
        self.vary.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.values.len()))
    }

    /// Each as `flag=value`. The last axis changes fastest.
    fn settings(&self, mut case: usize) -> Vec<String> {
        let mut settings: Vec<String> = Vec::new();
        for Axis { flag, values } in self.vary.iter().rev() {
            settings.insert(0, format!("{flag}={}", values[case % values.len()]));
            case /= values.len();
        }
        settings
    }

    /// How many runs there are in all.
    pub fn size(&self) -> u64 {
        u64::from(self.runs).saturating_mul(self.case_count() as u64)
    }

    /// The number of the case that a run belongs to.
    pub fn case_of(&self, run: u64) -> usize {
        (run / u64::from(self.runs)) as usize
    }

    /// Every case meets the same seeds and the same noise, so that they compare fairly.
    pub fn run<'a>(&self, cases: &'a [Case], run: u64) -> (&'a Case, Scene, Options) {
        let case = &cases[self.case_of(run)];
        let seed = case.options.seed.wrapping_add(run % u64::from(self.runs));
        (case, self.noise.perturb(&case.scene, seed), Options { seed, ..case.options.clone() })
    }

    /// Refuses the file that holds this design, unless it is the `wanted` one.
    pub fn ensure_same(&self, wanted: &Self, path: &Path) -> Result<()> {
        let parts = [
            (self.flags == wanted.flags, "other flags"),
            (self.runs == wanted.runs, "another --runs"),
            (self.vary == wanted.vary, "another --vary"),
            (self.noise == wanted.noise, "other noise"),
            // Last, since flags can change which files are read.
            (self.input == wanted.input || wanted.input_aliases.contains(&self.input), "other input files"),
        ];
        parts.into_iter().find(|(same, _)| !same).map_or(Ok(()), |(_, what)| {
            Err(Error::input(format!("these results are of a sweep with {what}; their first line says which"))
                .in_file(path))
        })
    }
}

/// Hashes of the files. The first is of their normalized text, and so does not change when they are saved again.
/// Older results hold a hash of the bare bytes, so the rest are of the bytes as they are, and as Windows saves them.
fn input_hashes(sources: &[PathBuf]) -> Result<Vec<String>> {
    let mut hashes: [Hash; 5] = std::array::from_fn(|_| Hash::new());
    let [normalized, bare, marked, crlf, marked_crlf] = &mut hashes;
    for path in sources.iter().filter(|path| path.is_file()) {
        let bytes = std::fs::read(path).map_err(|error| Error::io(path, error))?;
        bare.bytes(&bytes);
        match text::normalize(bytes) {
            Ok(plain) => {
                let windows = Vec::from_iter(plain.split(|&byte| byte == b'\n')).join(&b"\r\n"[..]);
                normalized.bytes(&plain);
                marked.bytes(text::BYTE_ORDER_MARK).bytes(&plain);
                crlf.bytes(&windows);
                marked_crlf.bytes(text::BYTE_ORDER_MARK).bytes(&windows);
            }
            Err(binary) => {
                for hash in [&mut *normalized, marked, crlf, marked_crlf] {
                    hash.bytes(&binary);
                }
            }
        }
    }
    Ok(hashes.iter().map(|hash| format!("{:016x}", hash.0)).collect())
}
