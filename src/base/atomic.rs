//! The one place that writes files: whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use tempfile::NamedTempFile;

use crate::base::threads::lock;
use crate::{Error, Result};

/// The files that are being written under a temporary name. A signal ends the whole process, so the list is its own.
static STAGED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn staged() -> MutexGuard<'static, Vec<PathBuf>> {
    lock(&STAGED)
}

/// Removes those files, for a process that is about to end. No write begins or ends while the result is held.
#[cfg(feature = "cli")]
pub(crate) fn abandon() -> impl Sized {
    let staged = staged();
    staged.iter().for_each(|path| drop(fs::remove_file(path)));
    staged
}

/// Whether `path` is a device, a pipe or an open descriptor, none of which can be replaced by renaming.
pub(crate) fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// A new file beside the one that `path` leads to, and the name that it is to take.
/// Dropping it leaves no trace, so this also tells whether `path` can be written.
pub(crate) fn stage(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if target.is_dir() || path.as_os_str().to_string_lossy().ends_with(std::path::is_separator) {
        return Err(io::Error::new(io::ErrorKind::IsADirectory, "this is a folder; give a file's name"));
    }
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(io::Error::new(io::ErrorKind::NotFound, format!("there is no folder {}", folder.display())));
    }
    // Opened by hand, because temporary files are otherwise private to their owner.
    let create = |name: &Path| File::create_new(name);
    let file = tempfile::Builder::new().prefix(".wayfield-").make_in(folder, create)?;
    if let Ok(old) = fs::metadata(&target) {
        if old.permissions().readonly() {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        // Some file systems have no permissions to set.
        file.as_file().set_permissions(old.permissions()).ok();
    }
    Ok((file, target))
}

/// Writes a file whole or not at all: a reader never sees part of it, and a failure keeps the old one.
pub(crate) fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let fill = |file: &File| {
        let mut writer = BufWriter::new(file);
        content(&mut writer)?;
        writer.flush()
    };
    let written = if is_stream(path) {
        OpenOptions::new().append(true).open(path).and_then(|file| fill(&file))
    } else {
        replace(path, fill)
    };
    written.map_err(|error| Error::io(path, error))
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let mut list = staged();
    let (file, target) = stage(path)?;
    list.push(file.path().to_owned());
    drop(list);
    let filled = fill(file.as_file());
    let mut list = staged();
    list.retain(|other| other != file.path());
    filled.and_then(|()| file.persist(target).map(drop).map_err(|failure| failure.error))
}
