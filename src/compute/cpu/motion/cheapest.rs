//! The cheapest path through the grid of a submanifold, by dynamic programming. Twin of `shaders/cheapest.wgsl`.

use crate::compute::motion::{Evaluation, NONE, SurfaceSearch};

/// The cheapest known path to a grid point.
#[derive(Clone, Copy)]
struct BestPath {
    cost: f32,
    predecessor: u32,
}

pub(super) fn cheapest(search: &SurfaceSearch, evaluations: &[Evaluation]) -> Vec<usize> {
    let grid = search.grid;
    let width = grid.width();
    let side = grid.side as usize;
    let rates =
        Vec::from_iter(search.costs.iter().zip(evaluations).map(|(&own, found)| grid.rate(own, found.clearance)));
    let mut best = vec![BestPath { cost: f32::INFINITY, predecessor: NONE }; rates.len()];
    best[grid.on_path(0)].cost = 0.0;
    let mut relax = |from: usize, to: usize, length: f32| {
        let cost = best[from].cost + length * (rates[from] + rates[to]) / 2.0;
        if cost < best[to].cost {
            best[to] = BestPath { cost, predecessor: from as u32 };
        }
    };
    let strides = Vec::from_iter((0..grid.axes).map(|axis| side.pow(axis)));
    for (station, lengths) in search.lengths.chunks(2 + strides.len() * (side - 1)).enumerate() {
        let across = Vec::from_iter(lengths[2..].chunks(side - 1));
        // The length of the move from a point to the next along an axis, if there is a next.
        let onwards = |point: usize, axis: usize| across[axis].get(point / strides[axis] % side).copied();
        let points = station * width..(station + 1) * width;
        if station > 0 {
            let along = lengths[0];
            for point in points.clone() {
                relax(point - width, point, along);
                for (axis, &stride) in strides.iter().enumerate() {
                    let Some(across) = onwards(point, axis) else { continue };
                    relax(point - width, point + stride, along.hypot(across));
                    relax(point + stride - width, point, along.hypot(across));
                }
            }
            relax(grid.on_path(station - 1), grid.on_path(station), lengths[1]);
        }
        let sweep = |relax: &mut dyn FnMut(usize, usize, f32), axis: usize| {
            let moves = || points.clone().filter_map(|point| Some((point, onwards(point, axis)?)));
            moves().for_each(|(point, length)| relax(point, point + strides[axis], length));
            moves().rev().for_each(|(point, length)| relax(point + strides[axis], point, length));
        };
        (0..strides.len()).chain(0..strides.len() - 1).for_each(|axis| sweep(&mut relax, axis));
        // Advances both time axes together, as when a robot carries an object while everything else waits.
        if grid.drift > 0 && grid.axes == 2 {
            let both = |point: usize| Some((point, onwards(point, 0)?.hypot(onwards(point, 1)?)));
            points.clone().filter_map(both).for_each(|(point, length)| relax(point, point + 1 + side, length));
            sweep(&mut relax, 0);
        }
    }
    search.path(|point| best[point].predecessor)
}
