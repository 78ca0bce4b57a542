//! Explains a TPCAP case that has fewer numbers than its counts of obstacles and vertices require, by finding the empty
//! spreadsheet cell in which a number is missing.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::sheet::{Gap, GapKind, Sheet};
use crate::Error;

/// The search is quadratic, so it stops once it has handled this many numbers in all.
const MAX_NUMBERS_TRIED: usize = 50_000_000;
/// A polygon has at least this many vertices.
const MIN_VERTICES: f64 = 3.0;

/// The error for a case whose counts do not add up because of empty cells, or None. The case begins with `header_len`
/// numbers, the last of which is the number of obstacles.
pub(super) fn missing_number(sheet: &Sheet, header_len: usize) -> Option<Error> {
    let Sheet { values, gaps } = sheet;
    if shortfall(values, header_len) == Some(0.0) {
        return None;
    }
    // Try the likeliest cells first. Cells that only pad a table's shorter rows have empty cells above and below them,
    // so they sort last.
    let places = BTreeSet::from_iter(gaps.iter().map(|gap| (gap.line, gap.cell)));
    let empty_neighbours =
        |gap: &Gap| [gap.line - 1, gap.line + 1].into_iter().filter(|&line| places.contains(&(line, gap.cell))).count();
    let mut cells = gaps.clone();
    cells.sort_by_cached_key(|gap| (gap.kind, empty_neighbours(gap), gap.cell, Reverse(gap.line)));
    let mut columns = BTreeMap::<usize, Vec<Gap>>::new();
    for gap in gaps {
        columns.entry(gap.cell).or_default().push(*gap);
    }
    // First each empty cell alone, then the empty cells of each column from some row down.
    let columns = columns.values().flat_map(|column| (1..column.len()).rev().map(|top| &column[top - 1..]));
    let mut suspects = cells.chunks(1).chain(columns).take(MAX_NUMBERS_TRIED / (values.len() + gaps.len() + 1));
    if let Some(missing) = suspects.find(|missing| adds_up(with_placeholders(values, missing), header_len)) {
        return Some(error(missing));
    }
    // Several scattered cells may be empty. No empty cell explains a surplus.
    let has_surplus = shortfall(values, header_len).is_some_and(|count| count < 0.0);
    let is_inner = |gap: &&Gap| gap.kind != GapKind::AtEdge && (1..values.len()).contains(&gap.index);
    gaps.iter().filter(is_inner).min_by_key(|gap| gap.kind).filter(|_| !has_surplus).map(|gap| error(&[*gap]))
}

fn error(missing: &[Gap]) -> Error {
    let Gap { cell, line, index, .. } = missing[0];
    let cause = match missing {
        [_, .., last] => format!("column {cell} is empty from here to line {}, and numbers belong there", last.line),
        _ => format!("cell {cell} is empty, and value {} belongs there", index + 1),
    };
    Error::input(cause).at_line(line)
}

/// `values` with NaN in the place of each of `gaps`, which are in reading order.
fn with_placeholders(values: &[f64], gaps: &[Gap]) -> Vec<f64> {
    let mut filled = Vec::with_capacity(values.len() + gaps.len());
    let mut copied = 0;
    for gap in gaps {
        filled.extend_from_slice(&values[copied..gap.index]);
        filled.push(f64::NAN);
        copied = gap.index;
    }
    filled.extend_from_slice(&values[copied..]);
    filled
}

/// Whether the counts state as many numbers as there are, if each NaN may stand for any number.
fn adds_up(mut values: Vec<f64>, header_len: usize) -> bool {
    let Some((&count, rest)) = values.get(header_len - 1..).and_then(<[f64]>::split_first) else { return false };
    if count.is_nan() {
        // Each obstacle takes its count of vertices and two coordinates for each.
        let mut stated = 0.0;
        for size in rest.iter().take_while(|size| **size >= MIN_VERTICES && size.fract() == 0.0) {
            stated += 1.0 + 2.0 * size;
            if stated == rest.len() as f64 {
                return true;
            }
        }
        return rest.is_empty();
    }
    let mut lacks_size = false;
    for size in values[header_len..].iter_mut().take(count as usize).filter(|size| size.is_nan()) {
        *size = MIN_VERTICES;
        lacks_size = true;
    }
    match shortfall(&values, header_len) {
        Some(count) if lacks_size => count <= 0.0 && count % 2.0 == 0.0,
        count => count == Some(0.0),
    }
}

/// How many more numbers the counts state than there are. None if a count is absent or no whole number.
fn shortfall(values: &[f64], header_len: usize) -> Option<f64> {
    let is_whole = |value: &f64| *value >= 0.0 && value.fract() == 0.0;
    let count = *values.get(header_len - 1).filter(|count| is_whole(count))?;
    let (sizes, coordinates) = values[header_len..].split_at_checked(count as usize)?;
    sizes.iter().all(is_whole).then(|| 2.0 * sizes.iter().sum::<f64>() - coordinates.len() as f64)
}
