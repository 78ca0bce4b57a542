//! A world's map and obstacles as one bitmap.

use std::borrow::Cow;
use std::ops::Range;

use super::clouds;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::GridKernels;
use crate::compute::grid::span_words;
use crate::compute::grid::stamp::ROUNDING;
use crate::geometry::{Balls, Bitmap, Convex, Dims, Grid, Map, Solid, Vec3};
use crate::model::{StaticObstacle, World};

/// How many rows of a bitmap are processed between deadline checks.
const ROWS_PER_CHECK: usize = 256;

/// The cells of `grid` that meet an obstacle, a blocked cell of the map or the outside of the map.
/// The grid's axes are the map's.
pub(crate) fn occupancy<'a>(
    kernels: &dyn GridKernels,
    world: &'a World,
    grid: &Grid,
    deadline: &Deadline,
) -> Result<Cow<'a, Bitmap>> {
    occupancy_of(kernels, world.map.as_deref(), &world.obstacles, grid, deadline)
}

/// Like [`occupancy`], for a chosen map and obstacles.
pub(crate) fn occupancy_of<'a, 'b>(
    kernels: &dyn GridKernels,
    map: Option<&'a Map>,
    obstacles: impl IntoIterator<Item = &'b StaticObstacle>,
    grid: &Grid,
    deadline: &Deadline,
) -> Result<Cow<'a, Bitmap>> {
    grid.dims.ensure_fits(0.25)?;
    let solids: Vec<&Solid> = obstacles.into_iter().map(|obstacle| &*obstacle.solid).collect();
    let mut pieces: Vec<&Convex> = Vec::new();
    let mut clouds = Vec::new();
    for solid in &solids {
        match Balls::of(&solid.shapes, &grid.pose.inverse()) {
            Some(balls) => clouds.push(balls),
            None => pieces.extend(solid.pieces()),
        }
    }
    let mut mapped = match map {
        Some(map) if map.grid == *grid => Cow::Borrowed(&map.blocked),
        Some(map) => Cow::Owned(resample(map, grid, deadline)?),
        None => Cow::Owned(Bitmap::new(grid.dims)),
    };
    for balls in &clouds {
        mapped.to_mut().add(&clouds::rasterize(balls, grid, deadline)?);
    }
    if pieces.is_empty() {
        return Ok(mapped);
    }
    let mut blocked = kernels.rasterize(grid, &pieces, deadline)?;
    if solids.iter().any(|solid| solid.has_mesh) {
        let surfaces = blocked.clone();
        for solid in solids.iter().filter(|solid| solid.has_mesh) {
            fill_mesh(&mut blocked, &surfaces, solid, grid, deadline)?;
        }
    }
    blocked.add(&mapped);
    Ok(Cow::Owned(blocked))
}

/// Sets the cells that lie wholly inside a solid's meshes. Their faces are among the `surfaces`, so a run of cells
/// that meets none of those is all inside or all outside.
pub(crate) fn fill_mesh(
    cells: &mut Bitmap,
    surfaces: &Bitmap,
    solid: &Solid,
    grid: &Grid,
    deadline: &Deadline,
) -> Result<()> {
    let [width, height, _] = grid.dims.size;
    let bound = solid.nodes[0].bound.moved(&grid.pose.inverse());
    let [columns, rows, layers] = [0, 1, 2].map(|axis| {
        let [low, high] = [-1.0, 1.0].map(|sign| sign * bound.extent(&Vec3::ith(axis, sign)) / grid.cell);
        low as usize..high.ceil() as usize
    });
    let columns = Vec::from_iter(columns.start..columns.end.min(width));
    let stride = cells.stride();
    threads::try_each(cells.words_mut().chunks_mut(stride).enumerate(), |(row, words)| {
        let [y, z] = [row % height, row / height];
        if !(rows.contains(&y) && layers.contains(&z)) {
            return Ok(());
        }
        for run in columns.split(|&x| surfaces.get([x, y, z])).filter(|run| !run.is_empty()) {
            if solid.mesh_encloses(&grid.centre([run[run.len() / 2], y, z])) {
                span_words(run[0]..run[0] + run.len()).for_each(|(at, bits)| words[at] |= bits);
            }
        }
        deadline.check()
    })
}

fn resample(map: &Map, grid: &Grid, deadline: &Deadline) -> Result<Bitmap> {
    let corner = map.grid.to_cells(&grid.pose.translation.vector);
    let scale = grid.cell / map.grid.cell;
    // The map's cells under cell `at` along `axis`, unless some lie outside it.
    let under = |axis: usize, at: usize| -> Option<Range<usize>> {
        if axis == grid.dims.axes() {
            return Some(0..1);
        }
        let low = (corner[axis] + at as f64 * scale + ROUNDING).floor();
        let high = (corner[axis] + (at + 1) as f64 * scale - ROUNDING).ceil().max(low + 1.0);
        (low >= 0.0 && high <= map.grid.dims.size[axis] as f64).then_some(low as usize..high as usize)
    };
    let [width, height, _] = grid.dims.size;
    let columns: Vec<_> = (0..width).map(|x| under(0, x)).collect();
    let mut blocked = Bitmap::new(grid.dims);
    let stride = blocked.stride();
    threads::try_each(blocked.words_mut().chunks_mut(stride).enumerate(), |(row, words)| {
        let mut merged = vec![u64::MAX; map.blocked.stride()];
        if let (Some(rows), Some(layers)) = (under(1, row % height), under(2, row / height)) {
            merged.fill(0);
            for source in layers.flat_map(|z| rows.clone().map(move |y| map.blocked.row(y, z))) {
                merged.iter_mut().zip(source).for_each(|(word, other)| *word |= other);
            }
        }
        for (x, span) in columns.iter().enumerate() {
            let set = span.clone().is_none_or(|span| span_words(span).any(|(at, bits)| merged[at] & bits != 0));
            words[x / 64] |= u64::from(set) << (x % 64);
        }
        deadline.check()
    })?;
    Ok(blocked)
}

/// The corners of the set cells, on a grid one larger along each axis.
pub(crate) fn corners_of(cells: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
    let dims = cells.dims();
    let layers = usize::from(dims.spatial);
    let [x, y, z] = dims.size;
    let mut corners = Bitmap::new(Dims { size: [x + 1, y + 1, z + layers], ..dims });
    let stride = corners.stride();
    for (index, row) in cells.words().chunks(cells.stride()).enumerate() {
        deadline.check_every(ROWS_PER_CHECK, index)?;
        for (up, over) in (0..=layers).flat_map(|up| [(up, 0), (up, 1)]) {
            let first = ((index / y + up) * (y + 1) + index % y + over) * stride;
            let mut carry = 0;
            for (corner, word) in corners.words_mut()[first..][..stride].iter_mut().zip(row.iter().chain([&0])) {
                *corner |= word | word << 1 | carry;
                carry = word >> 63;
            }
        }
    }
    Ok(corners)
}
