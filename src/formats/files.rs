//! Reads the files of every format, within limits on their size.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::text;
use crate::base::atomic::is_stream;
use crate::base::budget::ensure_file_fits;
use crate::{Error, Result};

pub(crate) const MIB: u64 = 1 << 20;
/// The most bytes of a file that is parsed into a tree many times its size: TOML, XML and YAML. Also of a scenario.
pub(super) const DOCUMENT_LIMIT: u64 = 256 * MIB;
/// Of a mesh or a plan.
pub(super) const GEOMETRY_LIMIT: u64 = 1024 * MIB;
/// Of a file that lists cells or points.
pub(super) const LIST_LIMIT: u64 = 4096 * MIB;

/// The extension in lower case, or nothing.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Refuses an output whose name does not end in `wanted`, the extension of the format that `what` is written in.
/// A pipe or a device may have any name.
pub(crate) fn ensure_extension(path: &Path, what: &str, wanted: &str) -> Result<()> {
    if extension(path) == wanted || is_stream(path) {
        return Ok(());
    }
    Err(Error::input(format!("the name of {what} must end in .{wanted}")).in_file(path))
}

/// `name` as a file that lies beside `file`.
pub(crate) fn beside(file: &Path, name: &str) -> PathBuf {
    file.parent().unwrap_or(Path::new("")).join(name)
}

/// A file of at most `limit` bytes.
pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let too_large = || {
        let name = path.display();
        Error::TooLarge(format!("{name}: the file is past the limit of {} MiB for its format", limit / MIB))
    };
    let file = File::open(path).map_err(|error| Error::io(path, error))?;
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size > limit {
        return Err(too_large());
    }
    ensure_file_fits(path, size)?;
    let mut bytes = Vec::with_capacity(size as usize + 1);
    // A pipe has no size to ask for.
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|error| Error::io(path, error))?;
    if bytes.len() as u64 > limit {
        return Err(too_large());
    }
    Ok(bytes)
}

/// A text file of at most `limit` bytes in UTF-8, or in UTF-16 with a byte-order mark, with `\n` for every line end.
///
/// Each byte that is not UTF-8 becomes U+FFFD, so comments may be in any code page. No number or keyword holds that
/// character, and a reader refuses it in a name by [`text::ensure_decoded`].
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String> {
    let bytes = text::normalize(read_bytes(path, limit)?).map_err(|_| Error::input(text::NOT_TEXT).in_file(path))?;
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
}

/// A file that may be text or binary. Text with a byte-order mark or with bare carriage returns comes
/// [normalized](text::normalize), and anything else as it is.
pub(crate) fn read_text_or_binary(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let bytes = read_bytes(path, limit)?;
    let is_text = encoding_rs::Encoding::for_bom(&bytes).is_some() || !bytes.contains(&b'\n');
    Ok(if is_text { text::normalize(bytes).unwrap_or_else(|binary| binary) } else { bytes })
}
