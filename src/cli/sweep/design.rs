//! What a sweep runs. A run's number alone gives its case, its seed and its noise.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, CommandFactory, Parser};
use serde::{Deserialize, Serialize};

use super::Sweep;
use super::noise::Noise;
use crate::base::store::Hash;
use crate::cli::flags::{Input, SceneFlags, SearchFlags, is_given, warn_of_ignored};
use crate::formats::text;
use crate::{Error, LoadOptions, Options, Result, Scene};

const MOST_CASES: usize = 10_000;

/// A flag, without its dashes, and the values that it takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Axis {
    flag: String,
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

/// The flags that can be varied.
#[derive(Parser)]
#[command(no_binary_name = true, args_override_self = true, disable_help_flag = true)]
struct CaseFlags {
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    search: SearchFlags,
}

impl CaseFlags {
    /// Those that the user gave, as words.
    fn given(matches: &ArgMatches) -> Vec<String> {
        let words = |arg: &Arg| {
            let id = arg.get_id().as_str();
            let flag = arg.get_long().unwrap_or_default();
            let values = matches.get_raw(id).filter(|_| matches.value_source(id) == Some(ValueSource::CommandLine));
            Vec::from_iter(values.into_iter().flatten().map(|value| match arg.get_action().takes_values() {
                true => format!("--{flag}={}", value.to_string_lossy()),
                false => format!("--{flag}"),
            }))
        };
        Self::command().get_arguments().flat_map(words).collect()
    }
}

/// One combination of the varied flags.
pub(super) struct Case {
    pub name: String,
    pub scene: Scene,
    options: Options,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Design {
    /// A hash of the input files, which may lie elsewhere on another machine.
    input: String,
    /// The hashes that a file of results may have for the same input.
    #[serde(skip)]
    input_aliases: Vec<String>,
    flags: Vec<String>,
    runs: u32,
    vary: Vec<Axis>,
    noise: Noise,
}

impl Design {
    /// Also gives its cases, and the files that they came from.
    pub fn new(sweep: &Sweep, matches: &ArgMatches) -> Result<(Self, Vec<Case>, Vec<PathBuf>)> {
        let flags = CaseFlags::given(matches);
        let vary = sweep.vary.clone();
        let mut design =
            Self { input: String::new(), input_aliases: Vec::new(), flags, runs: sweep.runs, vary, noise: sweep.noise };
        if design.case_count() > MOST_CASES {
            return Err(Error::input(format!("--vary makes more than {MOST_CASES} combinations")));
        }
        let mut cases: Vec<Case> = Vec::new();
        let mut inputs: Vec<(LoadOptions, Input)> = Vec::new();
        for settings in (0..design.case_count()).map(|case| design.settings(case)) {
            let words = design.flags.iter().cloned().chain(settings.iter().map(|setting| format!("--{setting}")));
            let CaseFlags { scene, search } = CaseFlags::try_parse_from(words).map_err(|error| {
                if error.kind() == clap::error::ErrorKind::UnknownArgument {
                    let flags = Vec::from_iter(design.vary.iter().map(|axis| format!("--{}", axis.flag))).join(", ");
                    return Error::input(format!(
                        "--vary takes search, robot and world flags, and not all of these are: {flags}"
                    ));
                }
                let text = error.to_string();
                Error::input(format!(
                    "--vary: {}",
                    text.lines().next().unwrap_or_default().trim_start_matches("error: ")
                ))
            })?;
            if search.model.is_some() {
                return Err(Error::input("a sweep takes no --model, by which one run would change the next"));
            }
            // Cases that differ only in their search share a scene, and with it their fields.
            let wanted = scene.options();
            let known = inputs.iter().position(|(other, _)| *other == wanted).unwrap_or(inputs.len());
            if known == inputs.len() {
                inputs.push((wanted.clone(), Input::from_file(&sweep.input, &wanted)?));
            }
            cases.push(Case {
                name: settings.join(" "),
                scene: inputs[known].1.scene.clone(),
                options: search.options(),
            });
        }
        design.noise.validate(&cases[0].scene)?;
        let sources = Vec::from_iter(inputs.into_iter().flat_map(|(_, input)| input.sources));
        design.input_aliases = input_hashes(&sources)?;
        design.input = design.input_aliases[0].clone();
        let queries = Vec::from_iter(cases.iter().map(|case| (case.options.planner, Some(&case.scene))));
        warn_of_ignored(&queries, |flag| is_given(matches, flag) || design.vary.iter().any(|axis| axis.flag == flag));
        Ok((design, cases, sources))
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

    /// Every case meets the same seeds and the same noise, so that they compare fairly.
    pub fn run<'a>(&self, cases: &'a [Case], run: u64) -> (&'a Case, Scene, Options) {
        let case = &cases[(run / u64::from(self.runs)) as usize];
        let seed = case.options.seed.wrapping_add(run % u64::from(self.runs));
        (case, self.noise.shake(&case.scene, seed), Options { seed, ..case.options.clone() })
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
