//! Where results go: standard output, standard error and the files that flags name.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::wording::with_flags;
use crate::base::atomic;
use crate::formats::files;
use crate::render::Format;
use crate::study::report::figure;
use crate::{Error, Plan, Result, Scene, Stats, Timing};

/// The result of a command that finished without an error. It decides the exit status: 0 or 1.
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
    /// Checks the output paths up front, so that a bad path fails before the planning and not after it.
    pub fn prepare(&self, sources: &[PathBuf], scene: &Scene) -> Result<()> {
        if let Some(path) = &self.render {
            Format::for_scene(path, scene)?;
        }
        ensure_writable(self.out.iter().chain(&self.render), sources)?;
        self.out.as_deref().map_or(Ok(()), |path| files::ensure_extension(path, "a result in JSON", "json"))
    }

    /// Writes the output files, then prints the JSON or the text summary.
    pub fn deliver(&self, json: impl FnOnce() -> String, summary: Summary, scene: &Scene, plan: &Plan) -> Result<()> {
        self.deliver_with(json, summary, |path| crate::render(scene, Some(plan), path))
    }

    /// Like [`deliver`](Self::deliver), with a picture that `render` draws.
    pub fn deliver_with(
        &self,
        json: impl FnOnce() -> String,
        mut summary: Summary,
        render: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        let json = &if self.json || self.out.is_some() { json() } else { String::new() };
        if let Some(path) = &self.out {
            summary.wrote(path, atomic::write(path, |out| out.write_all(json.as_bytes())))?;
        }
        if let Some(path) = &self.render {
            summary.wrote(path, render(path))?;
        }
        if self.json { print(json) } else { summary.print() }
    }
}

/// Refuses outputs that cannot be written, or that would replace one of the `sources` or each other.
pub(super) fn ensure_writable<'a>(outputs: impl Iterator<Item = &'a PathBuf>, sources: &[PathBuf]) -> Result<()> {
    let mut taken: Vec<_> = sources.iter().filter_map(|path| Some((canonical_path(path)?, "an input"))).collect();
    for path in outputs.filter(|path| !atomic::is_stream(path)) {
        let canonical = canonical_path(path);
        if let Some((_, role)) = taken.iter().find(|(other, _)| Some(other) == canonical.as_ref()) {
            return Err(Error::input(format!("this file is also {role}; choose another name")).in_file(path));
        }
        crate::base::atomic::stage(path).map_err(|error| Error::io(path, error))?;
        taken.extend(canonical.map(|canonical| (canonical, "another output")));
    }
    Ok(())
}

/// Rejects a plot's file name unless it ends in `.svg`.
pub(super) fn ensure_plot(path: Option<&Path>) -> Result<()> {
    let wrong = path.filter(|path| files::extension(path) != "svg");
    wrong.map_or(Ok(()), |path| Err(Error::input("a plot's name must end in .svg").in_file(path)))
}

/// The canonical path of a file, which need not exist yet. Used to detect two names for one file.
fn canonical_path(path: &Path) -> Option<PathBuf> {
    let in_folder = || Some(fs::canonicalize(files::beside(path, ".")).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(in_folder)
}

/// Treats a broken pipe as success: the reader, such as `head`, has all the output that it wants.
fn ignore_broken_pipe(written: Result<()>) -> Result<()> {
    match written {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

pub(super) fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    ignore_broken_pipe(written.map_err(|error| Error::io(Path::new("standard output"), error)))
}

/// Writes a line to standard error, with option names rewritten as flags. A write error is ignored.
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
    /// Whether to print to standard error, because an output file was a stream and may have been standard output.
    use_stderr: bool,
}

impl Summary {
    pub fn new(headline: impl Into<String>) -> Self {
        Self { text: headline.into(), use_stderr: false }
    }

    pub fn row(&mut self, label: &str, value: impl std::fmt::Display) {
        self.text += &format!("\n  {label:<10} {value}");
    }

    /// Adds rows for the path's length and clearance, where they are known.
    pub fn add_length_and_clearance(&mut self, length: Option<f64>, clearance: Option<f64>) {
        for (label, value) in [("length", length), ("clearance", clearance)] {
            if let Some(value) = value {
                self.row(label, figure(value));
            }
        }
    }

    /// Adds rows for the backend, the time of each phase, and the work counters.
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
            ("steps", stats.steps),
            ("bytes up", stats.uploaded_bytes),
            ("bytes down", stats.downloaded_bytes),
        ];
        let work = list(&work.map(|(name, count)| (name, count as f64)), |name, count| format!("{name} {count}"));
        if !work.is_empty() {
            self.row("work", work);
        }
    }

    /// Adds a row for `path` if it was written, and passes on any error but a broken pipe.
    pub fn wrote(&mut self, path: &Path, written: Result<()>) -> Result<()> {
        self.use_stderr |= atomic::is_stream(path) && path != Path::new("/dev/null");
        if written.is_ok() {
            self.row("wrote", path.display());
        }
        ignore_broken_pipe(written)
    }

    pub fn print(self) -> Result<()> {
        if self.use_stderr {
            tell(&self.text);
            return Ok(());
        }
        print(&(self.text + "\n"))
    }
}
