//! Generates 2D and 3D benchmark maps. Obstacle sizes do not depend on the map's size, and the start and goal are
//! always connected.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::compute::grid::span_words;
use crate::geometry::{Bitmap, Cell, Dims, Region};

/// The side, in cells, of the block that holds one obstacle, one room or one junction of the maze.
const CLUTTER_BLOCK_SIDE: usize = 16;
const ROOM_SIDE: usize = 32;
const MAZE_BLOCK_SIDE: usize = 16;
const WALL_THICKNESS: usize = 2;
const DOOR_WIDTH: usize = 6;

/// The smallest side of a generated map, in cells: enough for two rooms.
pub(crate) const SHORTEST_SIDE: usize = 2 * ROOM_SIDE;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Family {
    /// One block in the middle
    Open,
    /// Random boxes
    Clutter,
    /// Rooms with a door in every wall
    Rooms,
    /// One way between any two places
    Maze,
}

impl Family {
    /// Returns the occupancy bitmap, and the start and goal cells, which are in opposite corners.
    pub fn generate(self, dims: Dims, seed: u64) -> (Bitmap, [Cell; 2]) {
        let mut generator = Generator { blocked: Bitmap::new(dims), random: Random::seed_from_u64(seed) };
        match self {
            // A centred box whose sides are an eighth of the map's.
            Self::Open => generator.fill(dims.size.map(|n| 7 * n / 16), dims.size.map(|n| n / 8), true),
            Self::Clutter => generator.clutter(),
            Self::Rooms => generator.rooms(),
            Self::Maze => generator.maze(),
        }
        (generator.blocked, [[0; 3], dims.size.map(|n| n - 1)])
    }
}

struct Generator {
    blocked: Bitmap,
    random: Random,
}

impl Generator {
    /// Sets every cell of the box with lowest corner `low` to `value`. A 2D map ignores z.
    fn fill(&mut self, mut low: Cell, mut size: Cell, value: bool) {
        let dims = self.blocked.dims();
        let stride = self.blocked.stride();
        if !dims.spatial {
            (low[2], size[2]) = (0, 1);
        }
        for row in
            (low[2]..low[2] + size[2]).flat_map(|z| (low[1]..low[1] + size[1]).map(move |y| z * dims.size[1] + y))
        {
            for (at, bits) in span_words(low[0]..low[0] + size[0]) {
                let word = &mut self.blocked.words_mut()[row * stride + at];
                *word = if value { *word | bits } else { *word & !bits };
            }
        }
    }

    /// The grid of blocks with `side` cells per side. The last block along each axis includes the leftover cells.
    fn blocks(&self, side: usize) -> Region {
        let dims = self.blocked.dims();
        Region::whole(Dims { size: dims.size.map(|n| (n / side).max(1)), ..dims })
    }

    fn clutter(&mut self) {
        for block in self.blocks(CLUTTER_BLOCK_SIDE).cells() {
            // The rim of every block stays free.
            let size = [(); 3].map(|()| self.random.random_range(2..CLUTTER_BLOCK_SIDE - 2));
            let low = std::array::from_fn(|k| {
                block[k] * CLUTTER_BLOCK_SIDE + self.random.random_range(1..CLUTTER_BLOCK_SIDE - size[k])
            });
            self.fill(low, size, true);
        }
    }

    /// Puts a wall between each two adjacent blocks. Returns each wall as the block on its lower side and its normal
    /// axis.
    fn build_walls(&mut self, side: usize) -> Vec<(Cell, usize)> {
        let dims = self.blocked.dims();
        let blocks = self.blocks(side);
        for axis in 0..dims.axes() {
            for number in 1..blocks.whole.size[axis] {
                let mut low = [0; 3];
                let mut size = dims.size;
                (low[axis], size[axis]) = (number * side - WALL_THICKNESS, WALL_THICKNESS);
                self.fill(low, size, true);
            }
        }
        let sides = blocks.cells().flat_map(|block| (0..dims.axes()).map(move |axis| (block, axis)));
        sides.filter(|&(block, axis)| block[axis] + 1 < blocks.whole.size[axis]).collect()
    }

    /// Makes an opening this wide at a random place in a wall.
    fn cut_opening(&mut self, (block, axis): (Cell, usize), side: usize, width: usize) {
        let mut low = block.map(|number| number * side + self.random.random_range(0..=side - WALL_THICKNESS - width));
        let mut size = [width; 3];
        (low[axis], size[axis]) = ((block[axis] + 1) * side - WALL_THICKNESS, WALL_THICKNESS);
        self.fill(low, size, false);
    }

    fn rooms(&mut self) {
        for wall in self.build_walls(ROOM_SIDE) {
            self.cut_opening(wall, ROOM_SIDE, DOOR_WIDTH);
        }
    }

    /// Randomized Kruskal's algorithm: removes walls in random order, each only if its two sides are not yet connected.
    fn maze(&mut self) {
        let mut walls = self.build_walls(MAZE_BLOCK_SIDE);
        let blocks = self.blocks(MAZE_BLOCK_SIDE).whole;
        walls.shuffle(&mut self.random);
        let mut joined = crate::geometry::Partition::new(blocks.cells());
        for (block, axis) in walls {
            let mut next = block;
            next[axis] += 1;
            if joined.join(blocks.index(block), blocks.index(next)) {
                self.cut_opening((block, axis), MAZE_BLOCK_SIDE, MAZE_BLOCK_SIDE - WALL_THICKNESS);
            }
        }
    }
}
