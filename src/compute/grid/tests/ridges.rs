//! The skeleton and its potential.

use super::*;
use crate::compute::grid::UNREACHED;
use crate::compute::grid::transform::complement;

fn bitmaps() -> Vec<Bitmap> {
    let open = [blobs(Dims::planar(300, 200), 25), blobs(Dims::spatial(50, 40, 30), 20), serpentine(41)];
    small_bitmaps().into_iter().chain(open).collect()
}

fn neighbours(dims: Dims, cell: Cell) -> impl Iterator<Item = Cell> {
    let step = move |side: usize| {
        std::array::from_fn(|k| cell[k] as i64 + [0, 0, -1, 1][2 * usize::from(k == side / 2) + side % 2])
    };
    (0..6).filter_map(move |side| dims.inside(step(side)))
}

/// For each connected part of `set`, its cells.
fn parts(set: &Bitmap) -> Vec<Vec<Cell>> {
    let mut rest = set.clone();
    let mut parts = Vec::new();
    for first in cells(set.dims()) {
        let mut waiting = vec![first];
        let mut part = Vec::new();
        while let Some(cell) = waiting.pop() {
            if rest.get(cell) {
                rest.set(cell, false);
                part.push(cell);
                waiting.extend(neighbours(set.dims(), cell));
            }
        }
        parts.extend((!part.is_empty()).then_some(part));
    }
    parts
}

#[test]
fn the_skeleton_has_one_piece_in_each_part_of_the_free_space() {
    let backends = backends();
    for blocked in bitmaps() {
        let skeleton = agreed(|kernels| kernels.skeleton(&blocked, NEVER), &backends);
        let rooms = parts(&complement(&blocked));
        assert!(cells(blocked.dims()).all(|cell| !(skeleton.get(cell) && blocked.get(cell))));
        assert!(rooms.iter().all(|room| room.iter().any(|&cell| skeleton.get(cell))), "{}", blocked.dims());
        assert_eq!(parts(&skeleton).len(), rooms.len(), "{}", blocked.dims());
    }
}

#[test]
fn the_skeleton_is_thin_and_keeps_to_the_middle() {
    let backends = backends();
    for (length, height) in [(90, 21), (90, 20), (90, 3), (90, 1)] {
        let hall = agreed(|kernels| kernels.skeleton(&Bitmap::new(Dims::planar(length, height)), NEVER), &backends);
        assert!((height..length - height).all(|x| (0..height).all(|y| hall.get([x, y, 0]) == (y == height / 2))));
    }
    let skeleton = agreed(|kernels| kernels.skeleton(&blobs(Dims::planar(400, 300), 25), NEVER), &backends);
    let on: Vec<Cell> = cells(skeleton.dims()).filter(|&cell| skeleton.get(cell)).collect();
    let thick = |&&[x, y, _]: &&Cell| {
        x > 0 && y > 0 && [[x - 1, y, 0], [x, y - 1, 0], [x - 1, y - 1, 0]].iter().all(|&c| skeleton.get(c))
    };
    let squares = on.iter().filter(thick).count();
    assert!(20 * on.len() < 400 * 300 && 20 * squares < on.len(), "{} cells, {squares} squares", on.len());
}

#[test]
fn a_branch_may_be_longer_than_one_dispatch_climbs() {
    let hall = Bitmap::new(Dims::planar(7000, 2));
    let skeleton = agreed(|kernels| kernels.skeleton_through(&hall, &[[0, 1, 0]], NEVER), &backends());
    assert!(skeleton == Bitmap::from_fn(hall.dims(), |[_, y, _]| y == 1));
}

#[test]
fn the_potential_has_no_minimum_but_the_goal() {
    let backends = backends();
    let mut random = SmallRng::seed_from_u64(2);
    for blocked in bitmaps() {
        let dims = blocked.dims();
        let goals = [(); 2].map(|()| dims.cell(random.random_range(0..dims.cells())));
        let build = |kernels: &dyn Kernels| -> Result<Vec<_>> {
            skeleton_potential(kernels, &blocked, &goals, 9.0, NEVER)?
                .into_iter()
                .map(|field| words(Ok(field)))
                .collect()
        };
        let rooms = parts(&complement(&blocked));
        for (potential, goal) in agreed(build, &backends).iter().zip(goals) {
            let at = |cell| potential[dims.index(cell)];
            let room = rooms.iter().find(|room| room.contains(&goal)).map_or(&[][..], |room| room);
            assert_eq!(potential.iter().filter(|&&value| value != UNREACHED).count(), room.len());
            for &cell in room {
                let falls = neighbours(dims, cell).any(|near| at(near) < at(cell));
                assert!(if cell == goal { at(cell) == 0 } else { falls }, "{cell:?} on {dims}");
            }
        }
    }
}

#[test]
fn descending_the_potential_leaves_the_wall() {
    let dims = Dims::planar(200, 21);
    let fields = skeleton_potential(&Cpu::new(), &Bitmap::new(dims), &[[170, 0, 0]], f64::INFINITY, NEVER).unwrap();
    let potential = fields[0].values().unwrap();
    let mut cell = [30, 0, 0];
    while cell[0] < 100 {
        cell = neighbours(dims, cell).min_by_key(|&near| potential[dims.index(near)]).unwrap();
    }
    assert_eq!(cell, [100, 10, 0]);
}

#[test]
fn the_potential_takes_the_widest_door_unless_a_nearer_one_is_wide_enough() {
    let dims = Dims::planar(101, 200);
    let wall = Bitmap::from_fn(dims, |[x, y, _]| x == 50 && !(20..29).contains(&y) && !(150..180).contains(&y));
    for (enough, door) in [(f64::INFINITY, 150..180), (3.0, 20..29)] {
        let fields = skeleton_potential(&Cpu::new(), &wall, &[[90, 24, 0]], enough, NEVER).unwrap();
        let potential = fields[0].values().unwrap();
        let mut cell = [10, 60, 0];
        while cell[0] != 50 {
            cell = neighbours(dims, cell).min_by_key(|&near| potential[dims.index(near)]).unwrap();
        }
        assert!(door.contains(&cell[1]), "{cell:?}");
    }
}
