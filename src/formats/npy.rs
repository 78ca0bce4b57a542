//! NumPy's array file, version 1.0.

use std::path::Path;

use super::files;
use crate::Result;

/// Writes `values`, whose last index runs fastest, as a `float32` array.
pub(crate) fn write(path: &Path, shape: &[usize], values: &[f32]) -> Result<()> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    let shape: String = shape.iter().map(|count| format!("{count}, ")).collect();
    let header = format!("{{'descr': '{order}f4', 'fortran_order': False, 'shape': ({}), }}", shape.trim_end());
    // The data starts at a multiple of 64 bytes, after the header's length and a line end.
    let length = (MAGIC.len() + 2 + header.len() + 1).next_multiple_of(64) - MAGIC.len() - 2;
    files::write(path, |out| {
        out.write_all(MAGIC)?;
        out.write_all(&(length as u16).to_le_bytes())?;
        writeln!(out, "{header:width$}", width = length - 1)?;
        out.write_all(bytemuck::cast_slice(values))
    })
}
