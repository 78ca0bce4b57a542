//! The grid maps of the Moving AI benchmarks (Sturtevant 2012): a short header, then a letter for each cell.

use std::path::Path;

use crate::formats::files;
use crate::geometry::{Bitmap, Dims};
use crate::model::cells::{BLOCKED, bitmap_bytes, fill_row};
use crate::{Error, OccupancyGrid, Pose, Result};

/// The cell flag for a letter that the format does not define.
const STRANGE: u8 = 2;

/// Ground and swamp are free. Water cannot be entered from land, so it is blocked like walls and trees.
fn flags(letter: u8) -> u8 {
    match letter {
        b'.' | b'G' | b'S' => 0,
        b'@' | b'O' | b'T' | b'W' => BLOCKED,
        _ => STRANGE,
    }
}

pub(super) fn read(path: &Path) -> Result<OccupancyGrid> {
    let text = files::read_text(path, files::LIST_LIMIT)?;
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
    let dims = header(&mut lines)?;
    let [width, height, _] = dims.size;
    dims.ensure_fits(bitmap_bytes(dims))?;

    let table: [u8; 256] = std::array::from_fn(|letter| flags(letter as u8));
    let mut blocked = Bitmap::new(dims);
    for y in 0..height {
        let cut_short = || Error::input(format!("the map ends after {y} rows, and its height is {height}"));
        let (row, line) = lines.next().ok_or_else(cut_short)?;
        if row.len() != width || fill_row(&mut blocked, y, row.as_bytes(), |&c| table[usize::from(c)]) & STRANGE != 0 {
            let cause = match row.chars().zip(1..).find(|&(c, _)| !c.is_ascii() || flags(c as u8) == STRANGE) {
                Some((letter, column)) => format!("{letter:?} in column {column} is no cell; cells are . G S @ O T W"),
                None => format!("the row has {} cells, and the width is {width}", row.len()),
            };
            return Err(Error::input(cause).at_line(line));
        }
    }
    if let Some((_, line)) = lines.next() {
        return Err(Error::input(format!("the map has more rows than its height of {height}")).at_line(line));
    }
    // Cell centres are whole numbers.
    Ok(OccupancyGrid::of_bitmap(blocked).origin(Pose::xy(-0.5, -0.5)).y_down())
}

/// Reads up to the line `map`.
fn header<'a>(lines: &mut impl Iterator<Item = (&'a str, usize)>) -> Result<Dims> {
    let foreign = || Error::input("not a Moving AI map, which starts with `type octile`, `height H`, `width W`, `map`");
    let mut width = None;
    let mut height = None;
    for (text, line) in lines {
        let (key, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let count = || {
            let count = value.trim().parse::<usize>().ok().filter(|&count| count > 0);
            count.ok_or_else(|| Error::input(format!("`{key}` must be a whole number above 0")).at_line(line))
        };
        match (&*key.to_ascii_lowercase(), width, height) {
            ("type", ..) => {}
            ("width", None, _) => width = Some(count()?),
            ("height", _, None) => height = Some(count()?),
            ("map", Some(width), Some(height)) => return Ok(Dims::planar(width, height)),
            _ => return Err(foreign().at_line(line)),
        }
    }
    Err(foreign())
}
