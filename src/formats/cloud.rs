//! Point clouds from PCD and PLY files. A PCD file is a text header and then a table with a row for each point.

use std::path::Path;

use super::files;
use super::header_lines::{Lines, truncated_file};
use super::ply::Ply;
use super::scalar::Scalar;
use crate::base::budget::ensure_fits;
use crate::formats::numerals;
use crate::{Error, Result, Shape};

/// Two 32-bit sizes precede the compressed data.
const LZF_HEADER_BYTES: usize = 8;
/// A control byte below this starts a literal run.
const LZF_FIRST_REFERENCE: usize = 32;

impl Shape {
    /// Reads a [`cloud`](Self::cloud) from a PCD or PLY file.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed or is too large, has no points, or is a PLY file with faces.
    pub fn from_cloud_file(path: impl AsRef<Path>, radius: f64) -> Result<Self> {
        let path = path.as_ref();
        let extension = files::extension(path);
        if extension != "pcd" && extension != "ply" {
            return Err(Error::input("a cloud must be a .pcd or .ply file").in_file(path));
        }
        let bytes = files::read_text_or_binary(path, files::LIST_LIMIT)?;
        let points = if extension == "pcd" { pcd(Lines::new(&bytes)) } else { ply_points(&bytes) };
        points.and_then(|points| Self::cloud(&points, radius)).map_err(|error| error.in_file(path))
    }
}

fn ply_points(bytes: &[u8]) -> Result<Vec<[f64; 3]>> {
    let file = Ply::open(bytes)?;
    if file.has_faces() {
        return Err(Error::input(
            "this file has faces, and a cloud is only its points, which a robot could pass between; give it as a `mesh`",
        ));
    }
    Ok(file.read()?.vertices)
}

/// A named run of `count` numbers in each row.
struct Column<'a> {
    name: &'a str,
    scalar: Scalar,
    count: usize,
}

struct Table<'a> {
    rows: usize,
    columns: Vec<Column<'a>>,
}

/// The bytes that `columns` take in a row.
fn row_bytes(columns: &[Column]) -> usize {
    columns.iter().map(|column| column.scalar.size * column.count).sum()
}

impl Table<'_> {
    /// Which columns hold x, y and z.
    fn axes(&self) -> Result<[usize; 3]> {
        let find = |axis: &str| self.columns.iter().position(|column| column.name == axis && column.count > 0);
        let [Some(x), Some(y), Some(z)] = ["x", "y", "z"].map(find) else {
            return Err(Error::input("the points need the fields x, y and z"));
        };
        Ok([x, y, z])
    }

    fn text(&self, mut lines: Lines) -> Result<Vec<[f64; 3]>> {
        let places = self.axes()?.map(|axis| self.columns[..axis].iter().map(|column| column.count).sum::<usize>());
        let point = |_| {
            let words = lines.words()?;
            match places.map(|place| numerals::parse(words.get(place)?)) {
                [Some(x), Some(y), Some(z)] => Ok([x, y, z]),
                _ => Err(lines.error("this point lacks a number for x, y or z")),
            }
        };
        (0..self.rows).map(point).collect()
    }

    /// Reads `data`, which is stored row after row, or else column after column.
    fn binary(&self, data: &[u8], by_rows: bool) -> Result<Vec<[f64; 3]>> {
        let axes = self.axes()?;
        if data.len() / row_bytes(&self.columns) < self.rows {
            return Err(truncated_file());
        }
        let runs = axes.map(|axis| {
            let before = row_bytes(&self.columns[..axis]);
            let scalar = self.columns[axis].scalar;
            match by_rows {
                true => (before, row_bytes(&self.columns), scalar),
                false => (before * self.rows, row_bytes(&self.columns[axis..=axis]), scalar),
            }
        });
        Ok((0..self.rows)
            .map(|row| runs.map(|(first, step, scalar)| scalar.read(&data[first + row * step..])))
            .collect())
    }
}

fn pcd(mut lines: Lines) -> Result<Vec<[f64; 3]>> {
    let mut names = Vec::new();
    let mut sizes = Vec::new();
    let mut kinds = Vec::<char>::new();
    let mut counts = Vec::new();
    let mut points = None;
    let mut cloud_width = 0;
    let mut cloud_height = 1;
    let encoding = loop {
        match &lines.words()?[..] {
            ["FIELDS" | "COLUMNS", rest @ ..] => names = rest.to_vec(),
            ["TYPE", rest @ ..] => kinds = rest.iter().flat_map(|kind| kind.chars().next()).collect(),
            ["SIZE", rest @ ..] => sizes = rest.iter().map(|word| lines.count(word)).collect::<Result<_>>()?,
            ["COUNT", rest @ ..] => counts = rest.iter().map(|word| lines.count(word)).collect::<Result<_>>()?,
            ["WIDTH", count] => cloud_width = lines.count(count)?,
            ["HEIGHT", count] => cloud_height = lines.count(count)?,
            ["POINTS", count] => points = Some(lines.count(count)?),
            ["DATA", encoding] => break *encoding,
            [word, ..] if word.starts_with('#') || ["VERSION", "VIEWPOINT"].contains(word) => {}
            _ => return Err(lines.error("this is no line of a PCD header")),
        }
    };
    let column = |(k, name): (usize, _)| {
        let scalar = Scalar::new(kinds.get(k)?.to_ascii_lowercase(), *sizes.get(k)?, false)?;
        Some(Column { name, scalar, count: counts.get(k).copied().unwrap_or(1) })
    };
    let columns: Option<Vec<_>> = names.into_iter().enumerate().map(column).collect();
    let columns = columns.ok_or_else(|| Error::input("each of the FIELDS needs a known SIZE and TYPE"))?;
    let table = Table { rows: points.unwrap_or(cloud_width.saturating_mul(cloud_height)), columns };
    match &*encoding.to_ascii_lowercase() {
        "ascii" => table.text(lines),
        "binary" => table.binary(lines.rest, true),
        "binary_compressed" => {
            let size = table.rows.saturating_mul(row_bytes(&table.columns));
            ensure_fits(&format!("a cloud of {} points", table.rows), size as f64)?;
            table.binary(&decompress_lzf(lines.rest, size).ok_or_else(truncated_file)?, false)
        }
        _ => Err(lines.error("DATA must be ascii, binary or binary_compressed")),
    }
}

/// Decompresses LZF data until there are `size` bytes. The header holds the compressed and the uncompressed size. After
/// it, each control byte starts a run of literal bytes or a back-reference.
fn decompress_lzf(data: &[u8], size: usize) -> Option<Vec<u8>> {
    let packed = u32::from_le_bytes(*data.first_chunk()?) as usize;
    let mut bytes = data.get(LZF_HEADER_BYTES..)?.get(..packed)?.iter().copied();
    let mut plain = Vec::new();
    while let Some(control) = bytes.next().filter(|_| plain.len() < size).map(usize::from) {
        if control < LZF_FIRST_REFERENCE {
            plain.extend(bytes.by_ref().take(control + 1));
            continue;
        }
        // The top three bits hold the length minus 2, and 7 means that another length byte follows. The low five bits
        // and the next byte hold the distance back, minus 1.
        let length = 2 + (control >> 5) + if control >> 5 == 7 { usize::from(bytes.next()?) } else { 0 };
        let from = plain.len().checked_sub(((control & 31) << 8) + usize::from(bytes.next()?) + 1)?;
        (from..from + length).for_each(|at| plain.push(plain[at]));
    }
    Some(plain)
}
