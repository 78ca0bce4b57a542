//! The command's flags, for the Python package, whose keywords they are. This is no part of the stable interface.

use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::flags::{HardwareFlags, SceneFlags, SearchFlags};
use super::sweep::SweepCommand;
use crate::formats::urdf::Description;
use crate::study::sweep::{self, Shard};
use crate::{CancelToken, Error, Hardware, Options, Planner, Result, Robot, Scene};

fn command<T: Args>() -> Command {
    T::augment_args(Command::new("wayfield").no_binary_name(true).disable_help_flag(true))
}

fn parse<T: Args + FromArgMatches>(words: &[String]) -> Result<(T, ArgMatches)> {
    let parsed = command::<T>().try_get_matches_from(words);
    parsed.and_then(|matches| Ok((T::from_arg_matches(&matches)?, matches))).map_err(|error| {
        let text = error.to_string();
        let complaint = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
        Error::input(Vec::from_iter(complaint.map(str::trim)).join(" "))
    })
}

/// The names of the flags that say how to load a scene, and of those that say how to search.
pub fn flag_names() -> [Vec<String>; 2] {
    [command::<SceneFlags>(), command::<SearchFlags>()]
        .map(|command| command.get_arguments().filter_map(|flag| Some(flag.get_long()?.into())).collect())
}

pub fn options(words: &[String]) -> Result<Options> {
    Ok(parse::<SearchFlags>(words)?.0.options())
}

pub fn hardware(words: &[String]) -> Result<Hardware> {
    Ok(parse::<HardwareFlags>(words)?.0.hardware())
}

/// A scene, and the files that it came from.
pub fn scene(path: &Path, words: &[String]) -> Result<(Scene, Vec<PathBuf>)> {
    let mut sources = vec![path.to_owned()];
    let scene = crate::formats::load::load(path, &parse::<SceneFlags>(words)?.0.options(), &mut sources)?;
    Ok((scene, sources))
}

/// A robot, and the files that it came from.
pub fn robot(urdf: &Path, srdf: Option<&Path>) -> Result<(Robot, Vec<PathBuf>)> {
    let description = Description::load(urdf, srdf)?;
    let sources = description.sources.clone();
    Ok((Robot::described(description), sources))
}

pub struct Sweep {
    sweep: sweep::Sweep,
    shard: Shard,
    pub sources: Vec<PathBuf>,
}

impl Sweep {
    /// The sweep that `wayfield sweep` would do. A scene that is `loaded`, with its hash, stands in for the input.
    pub fn new(words: &[String], loaded: Option<(&Scene, String)>) -> Result<Self> {
        let (command, matches) = parse::<SweepCommand>(words)?;
        let (mut sweep, sources) = command.load(&matches, loaded.as_ref().map(|(scene, _)| *scene))?;
        if let Some((_, hash)) = loaded {
            sweep.design.set_input(hash);
        }
        Ok(Self { sweep, shard: command.shard, sources })
    }

    pub fn open_log(&self, path: Option<&Path>) -> Result<Log> {
        self.sweep.open_log(path).map(Log)
    }

    pub fn missing(&self, log: &Log) -> Vec<u64> {
        log.0.results.missing(self.shard).collect()
    }

    pub fn run(&self, planner: &mut Planner, runs: &[u64], log: &mut Log, cancel: &CancelToken) -> Result<()> {
        self.sweep.run(planner, runs.iter().copied(), &mut log.0, cancel, &|_, _| ())
    }
}

/// The rows of a sweep, each as a line of JSON.
pub struct Log(sweep::Log);

impl Log {
    pub fn lines(&self) -> Vec<String> {
        self.0.results.lines().collect()
    }

    pub fn add(&mut self, line: &str) -> Result<()> {
        self.0.add_line(line)
    }
}
