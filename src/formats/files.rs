//! Reads the files of every format, within limits on their size.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

pub(crate) use crate::atomic::{is_stream, write};
use crate::budget::ensure_file_fits;
use crate::{Error, Result};

pub(crate) const MIB: u64 = 1 << 20;

/// The extension in lower case, or nothing.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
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

/// A text file of at most `limit` bytes in UTF-8 or UTF-16, with no byte-order mark and `\n` for every line end.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String> {
    decode(read_bytes(path, limit)?).map(with_line_feeds).map_err(|error| error.in_file(path))
}

/// A file that may be text or binary. Text with a byte-order mark, in UTF-16 or with bare carriage returns comes
/// as from [`read_text`], and anything else as it is.
pub(crate) fn read_text_or_binary(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let bytes = read_bytes(path, limit)?;
    let marked = matches!(
        bytes[..],
        [0xef, 0xbb, 0xbf, ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [9..=126, 0, ..] | [0, 9..=126, ..]
    );
    let text = (marked || !bytes.contains(&b'\n')).then(|| decode(bytes.clone()).ok()).flatten();
    Ok(text.map_or(bytes, |text| with_line_feeds(text).into_bytes()))
}

fn with_line_feeds(text: String) -> String {
    match text.as_bytes().contains(&b'\r') {
        true if text.contains('\n') => text.replace("\r\n", "\n"),
        true => text.replace('\r', "\n"),
        false => text,
    }
}

fn decode(bytes: Vec<u8>) -> Result<String> {
    let binary = || Error::input("this is binary data, not text");
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let text: Option<String> = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect();
        text.filter(|text| rest.is_empty() && !text.contains('\0')).ok_or_else(binary)
    };
    let mut text = match bytes[..] {
        // Without a mark, UTF-16 shows by the zero byte in each ASCII character.
        [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ if bytes.contains(&0) => return Err(binary()),
        _ => String::from_utf8(bytes).map_err(|error| {
            let at = error.utf8_error().valid_up_to();
            let cause = format!("byte 0x{:02x} is not UTF-8; save the file as UTF-8", error.as_bytes()[at]);
            Error::input(cause).at_line(line_at(error.as_bytes(), at))
        })?,
    };
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    Ok(text)
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}
