//! Files that keep what a planner has built or learned for one scene.
//!
//! The layout is little-endian: the 8 bytes `wayfield`, the kind padded with zeros to 16 bytes, a `u32`
//! version, the scene's `u64` fingerprint, the content, and a `u64` FNV-1a hash of all that.

use std::path::Path;

use super::atomic;
use crate::base::budget::ensure_file_fits;
use crate::{Error, Result};

const MAGIC: &[u8] = b"wayfield";
const HEADER: usize = 36;

/// The 64-bit FNV-1a hash. Stored files depend on it, so it never changes.
pub(crate) struct Hash(pub u64);

impl Hash {
    pub fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
        self
    }
}

fn header(kind: &str, version: u32, fingerprint: u64) -> Vec<u8> {
    [MAGIC, format!("{kind:\0<16}").as_bytes(), &version.to_le_bytes(), &fingerprint.to_le_bytes()].concat()
}

/// The content of a file, or None if there is no file yet.
pub(crate) fn read(path: &Path, kind: &str, version: u32, fingerprint: u64) -> Result<Option<Vec<u8>>> {
    if atomic::is_stream(path) {
        return Err(Error::input(format!("a {kind} needs a file, not a device or a pipe")).in_file(path));
    }
    // It may be any file that was named by mistake.
    ensure_file_fits(path, path.metadata().map_or(0, |file| file.len()))?;
    let bytes = match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        read => read.map_err(|error| Error::io(path, error))?,
    };
    let refuse = |cause: String| Err(Error::input(format!("{cause}; it was left as it is")).in_file(path));
    if !bytes.starts_with(MAGIC) && !MAGIC.starts_with(&bytes) {
        return refuse(format!("this is not a saved {kind}"));
    }
    let whole = bytes
        .split_last_chunk::<8>()
        .filter(|(body, hash)| body.len() >= HEADER && Hash::new().bytes(body).0.to_le_bytes() == **hash);
    let Some((body, _)) = whole else { return refuse(format!("the saved {kind} is truncated or damaged")) };
    let expected = header(kind, version, fingerprint);
    if body[..24] != expected[..24] {
        refuse(format!(
            "this is a saved {}, and the planner needs a {kind}",
            String::from_utf8_lossy(&body[8..24]).trim_end_matches('\0')
        ))
    } else if body[24..28] != expected[24..28] {
        let found = u32::from_le_bytes([body[24], body[25], body[26], body[27]]);
        refuse(format!("the saved {kind} has version {found}, and this wayfield reads version {version}"))
    } else if body[28..HEADER] != expected[28..] {
        refuse(format!("the saved {kind} belongs to another scene: its obstacles or robots differ"))
    } else {
        Ok(Some(body[HEADER..].to_vec()))
    }
}

/// Replaces the file, or leaves it as it was.
pub(crate) fn write(path: &Path, kind: &str, version: u32, fingerprint: u64, content: &[u8]) -> Result<()> {
    let body = [&header(kind, version, fingerprint), content].concat();
    atomic::write(path, |out| {
        out.write_all(&body).and_then(|()| out.write_all(&Hash::new().bytes(&body).0.to_le_bytes()))
    })
}
