//! A sweep's design as the first line of its results records it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::design::{Axis, CaseOptions, SweepDesign};
use super::noise::Noise;
use crate::base::declared::ValueType;
use crate::base::store::Hash;
use crate::formats::text;
use crate::{Error, OptionKind, Result};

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
        };
        let recorded = |Axis { option, values }: &Axis| RecordedAxis {
            flag: option.name.replace('_', "-"),
            values: values.iter().map(ToString::to_string).collect(),
        };
        let vary = design.axes.iter().map(recorded).collect();
        Self { input, input_aliases, flags: shared_flags(design), runs: options.runs, vary, noise }
    }

    /// How many runs there are in all.
    pub fn run_count(&self) -> u64 {
        self.vary.iter().fold(self.runs.into(), |count: u64, axis| count.saturating_mul(axis.values.len() as u64))
    }

    /// Fails unless this design, which was read from `path`, matches `wanted`.
    pub fn ensure_same(&self, wanted: &Self, path: &Path) -> Result<()> {
        let parts = [
            (self.flags == wanted.flags, "other options"),
            (self.runs == wanted.runs, "another value of the option `runs`"),
            (self.vary == wanted.vary, "another value of the option `vary`"),
            (self.noise == wanted.noise, "other noise"),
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
