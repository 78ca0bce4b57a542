//! NumPy's array file.

use std::path::Path;

use super::scalar::Scalar;
use crate::base::atomic;
use crate::{Error, Result};

/// Values are written in pieces of this many, because Ctrl-C is not handled during a single write.
const VALUES_PER_WRITE: usize = 1 << 18;

pub(super) struct Array<'a> {
    pub shape: Vec<usize>,
    pub scalar: Scalar,
    /// Whether the first index runs fastest, rather than the last.
    pub fortran_order: bool,
    /// Exactly the values that the shape calls for.
    pub data: &'a [u8],
}

pub(super) fn parse(bytes: &[u8]) -> Result<Array<'_>> {
    let not_npy = || Error::input("not a NumPy array, as `numpy.save` writes it");
    let (length, rest) = match *bytes.strip_prefix(b"\x93NUMPY").ok_or_else(not_npy)? {
        [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return Err(not_npy()),
    };
    let (header, data) = rest.split_at_checked(length as usize).ok_or_else(not_npy)?;
    let header = String::from_utf8_lossy(header).replace([' ', '\'', '"'], "");
    let entry = |key: &str, end: char| {
        let value = header.split_once(key).and_then(|(_, rest)| rest.split([end, '}']).next());
        value.ok_or_else(not_npy)
    };
    let counts = entry("shape:(", ')')?.split_terminator(',');
    let shape: Vec<usize> = counts.map(|count| count.parse().map_err(|_| not_npy())).collect::<Result<_>>()?;
    let kind = entry("descr:", ',')?;
    let mut letters = kind.trim_start_matches(['<', '>', '|', '=']).chars();
    let letter = letters.next().map(|letter| if letter == 'b' { 'u' } else { letter });
    let scalar = letter
        .zip(letters.as_str().parse().ok())
        .and_then(|(letter, size)| Scalar::new(letter, size, kind.starts_with('>')))
        .ok_or_else(|| Error::input(format!("the type `{kind}` is not supported; save the array as bool or uint8")))?;
    let size = shape.iter().try_fold(scalar.size, |size, &count| size.checked_mul(count));
    let data = size.and_then(|size| data.get(..size));
    let data = data.ok_or_else(|| Error::input(format!("the file is too short for an array of shape {shape:?}")))?;
    Ok(Array { shape, scalar, fortran_order: header.contains("fortran_order:True"), data })
}

/// Writes `values`, whose last index runs fastest, as a `float32` array.
pub(crate) fn write<Float: bytemuck::Pod>(path: &Path, shape: &[usize], values: &[Float]) -> Result<()> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    let shape: String = shape.iter().map(|count| format!("{count}, ")).collect();
    let bytes = size_of::<Float>();
    let header = format!("{{'descr': '{order}f{bytes}', 'fortran_order': False, 'shape': ({}), }}", shape.trim_end());
    // The data starts at a multiple of 64 bytes, after the header's length and a line end.
    let length = (MAGIC.len() + 2 + header.len() + 1).next_multiple_of(64) - MAGIC.len() - 2;
    atomic::write(path, |out| {
        out.write_all(MAGIC)?;
        out.write_all(&(length as u16).to_le_bytes())?;
        writeln!(out, "{header:width$}", width = length - 1)?;
        values.chunks(VALUES_PER_WRITE).try_for_each(|piece| out.write_all(bytemuck::cast_slice(piece)))
    })
}

#[cfg(not(feature = "pictures"))]
impl crate::Field {
    /// Writes the values as a NumPy array (`.npy`). With the feature `pictures` it can draw them too.
    ///
    /// # Errors
    /// If the name has another ending, or the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        super::files::ensure_extension(path.as_ref(), "a field, without the feature `pictures`,", "npy")?;
        write(path.as_ref(), &self.shape, &self.values)
    }
}
