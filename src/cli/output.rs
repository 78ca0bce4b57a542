//! Where results go: standard output, standard error and the files that flags name.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::wording::with_flags;
use crate::formats::files;
use crate::render::Format;
use crate::study::report::figure;
use crate::{Error, Plan, Result, Scene, Stats, Timing};

/// The answer of a command that ran to its end.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Yes,
    /// There is no plan, or the plan is not valid.
    No,
}

impl Outcome {
    pub fn of(succeeded: bool) -> Self {
        if succeeded { Self::Yes } else { Self::No }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputFlags {
    /// Prints the result as JSON, and nothing else, on standard output
    #[arg(long)]
    pub json: bool,
    /// Writes the result as JSON
    #[arg(long, value_name = "FILE.json")]
    pub out: Option<PathBuf>,
    /// Draws the scene and the motion (.svg, .png, a page that plays it as .html, or in space .gltf)
    #[arg(long, value_name = "FILE")]
    pub render: Option<PathBuf>,
}

impl OutputFlags {
    /// Fails now if a file could not be written once the work is done.
    pub fn prepare(&self, sources: &[PathBuf], scene: &Scene) -> Result<()> {
        self.render.as_deref().map(|path| Format::for_scene(path, scene)).transpose()?;
        ensure_writable(self.out.iter().chain(&self.render), sources)?;
        self.out.as_deref().map_or(Ok(()), |path| files::ensure_extension(path, "a result in JSON", "json"))
    }

    /// Writes the files, then prints the result in one of its two forms.
    pub fn deliver(
        &self,
        json: impl FnOnce() -> String,
        mut summary: Summary,
        scene: &Scene,
        plan: &Plan,
    ) -> Result<()> {
        let json = &if self.json || self.out.is_some() { json() } else { String::new() };
        if let Some(path) = &self.out {
            summary.wrote(path, files::write(path, |out| out.write_all(json.as_bytes())))?;
        }
        if let Some(path) = &self.render {
            summary.wrote(path, crate::render(scene, Some(plan), path))?;
        }
        if self.json { print(json) } else { summary.print() }
    }
}

/// Refuses outputs that cannot be written, or that would replace one of the `sources` or each other.
pub(super) fn ensure_writable<'a>(outputs: impl Iterator<Item = &'a PathBuf>, sources: &[PathBuf]) -> Result<()> {
    let mut taken: Vec<_> = sources.iter().filter_map(|path| Some((identity(path)?, "an input"))).collect();
    for path in outputs.filter(|path| !files::is_stream(path)) {
        let identity = identity(path);
        if let Some((_, role)) = taken.iter().find(|(other, _)| Some(other) == identity.as_ref()) {
            return Err(Error::input(format!("this file is also {role}; choose another name")).in_file(path));
        }
        crate::base::atomic::stage(path).map_err(|error| Error::io(path, error))?;
        taken.extend(identity.map(|identity| (identity, "another output")));
    }
    Ok(())
}

/// Refuses a name for a chart that promises another format.
pub(super) fn ensure_plot(path: Option<&Path>) -> Result<()> {
    let wrong = path.filter(|path| files::extension(path) != "svg");
    wrong.map_or(Ok(()), |path| Err(Error::input("a plot's name must end in .svg").in_file(path)))
}

/// The same for all names of a file, whether or not it exists yet.
fn identity(path: &Path) -> Option<PathBuf> {
    let in_folder = || Some(fs::canonicalize(files::beside(path, ".")).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(in_folder)
}

/// A reader that has closed its end of a pipe has all that it wants, which is no failure.
fn unless_closed(written: Result<()>) -> Result<()> {
    match written {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

pub(super) fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    unless_closed(written.map_err(|error| Error::io(Path::new("standard output"), error)))
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub(super) fn tell(line: &str) {
    writeln!(io::stderr(), "{}", with_flags(line)).ok();
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        tell(&format!("warning: {warning}"));
    }
}

/// A headline, and labelled rows under it.
pub(super) struct Summary {
    text: String,
    /// Set once a file has gone to a stream, which may well be standard output.
    aside: bool,
}

impl Summary {
    pub fn new(headline: impl Into<String>) -> Self {
        Self { text: headline.into(), aside: false }
    }

    pub fn row(&mut self, label: &str, value: impl std::fmt::Display) {
        self.text += &format!("\n  {label:<10} {value}");
    }

    pub fn measures(&mut self, length: Option<f64>, clearance: Option<f64>) {
        for (label, value) in [("length", length), ("clearance", clearance)] {
            value.into_iter().for_each(|value| self.row(label, figure(value)));
        }
    }

    /// The rows that say where the work ran, how long it took and how much there was.
    pub fn effort(&mut self, backend: &str, adapter: &str, timing: &Timing, stats: &Stats) {
        let list = |items: &[(&str, f64)], show: fn(&str, f64) -> String| {
            let shown = items.iter().filter(|(_, value)| *value > 0.0).map(|&(name, value)| show(name, value));
            Vec::from_iter(shown).join(", ")
        };
        let &Timing { load, setup, fields, search, smooth, verify, plan } = timing;
        let phases = [("fields", fields), ("search", search), ("smooth", smooth), ("verify", verify)];
        let phases = list(&phases, |name, ms| format!("{name} {ms:.1}"));
        let phases = if phases.is_empty() { phases } else { format!(" ({phases})") };
        self.row("backend", if adapter.is_empty() { backend.to_owned() } else { format!("{backend} ({adapter})") });
        self.row("time", format!("{plan:.1} ms{phases}, after load {load:.1} and setup {setup:.1}"));
        let work = [
            ("dispatches", stats.dispatches),
            ("readbacks", stats.readbacks),
            ("evaluations", stats.evaluations),
            ("bytes up", stats.uploaded_bytes),
            ("bytes down", stats.downloaded_bytes),
        ];
        let work = list(&work.map(|(name, count)| (name, count as f64)), |name, count| format!("{name} {count}"));
        if !work.is_empty() {
            self.row("work", work);
        }
    }

    /// Records the outcome of writing `path`.
    pub fn wrote(&mut self, path: &Path, written: Result<()>) -> Result<()> {
        self.aside |= files::is_stream(path) && path != Path::new("/dev/null");
        if written.is_ok() {
            self.row("wrote", path.display());
        }
        unless_closed(written)
    }

    pub fn print(self) -> Result<()> {
        if self.aside {
            tell(&self.text);
            return Ok(());
        }
        print(&(self.text + "\n"))
    }
}
