// Declarations shared by the wavefront shaders. A wave is one wavefront expansion, which gives each grid cell its least
// cost from the seed cells. Each wave's grid is cut into tiles, and a tile whose costs may still fall is queued in a
// list. A grid too large for one buffer binding is split into slabs. A round is one dispatch of `wave_relax` per slab,
// with one workgroup per queued tile.
//
// There are three sets of lists, used in rotation; a round's phase is the index of its set. A round reads its own set,
// fills the next, and empties the third. So no workgroup depends on what another does in the same round.

#include grid

// `Waves` in src/compute/gpu/grid/propagation.rs.
struct Waves {
    grid: Grid,
    // Tiles along each axis, and cells along a tile's side.
    tiles: vec3u,
    side: u32,
    steps: vec3u,
    // A round relaxes the tiles within this cost of the cheapest queued tile, and defers the others to the next round.
    window: u32,
    // The total number of tiles, over all waves and slabs.
    tile_count: u32,
    phase: u32,
    slab: u32,
    // 1 if the cells hold the costs of an earlier run, which are being updated after a map edit.
    resumed: u32,
    // For the slab in the bound cost buffer: the index of its first cell, and its cell count summed over all waves.
    first: u32,
    cells: u32,
    // Cells and tiles in each slab but the last.
    slab_cells: u32,
    slab_tiles: u32,
    // If `resumed` is 1: the minimum and maximum corners of a box around the edited cells and their neighbours.
    edited: array<vec3u, 2>,
}

// These must equal the constants of the same names in src/compute/gpu/grid/propagation.rs.
const PHASES = 3u;
const MAX_SLABS = 64u;

// A key is the bitwise complement of a cost, so that 0 means "not queued".
struct Queue {
    overflowed: atomic<u32>,
    // The number of rounds in which at least one tile was queued.
    rounds: atomic<u32>,
    // For each phase: the key of the cheapest queued tile, the number of tiles that the round has taken for relaxation,
    // and the length of each slab's list.
    cheapest: array<atomic<u32>, PHASES>,
    taken: array<atomic<u32>, PHASES>,
    lengths: array<array<atomic<u32>, MAX_SLABS>, PHASES>,
    // The key of the lowest cost, before a map edit, among the edited cells and their neighbours.
    touched: atomic<u32>,
    // For each phase: the key of each tile's lowest new cost, followed by each slab's list of queued tiles. After the
    // last phase comes one flag per tile: see `settled_slot`.
    slots: array<atomic<u32>>,
}

// During propagation a cell holds a cost of at most CEILING, or FAR if it is free but not yet reached, or WALL if it is
// blocked.
const CEILING = 0x80000000u;
const FAR = 0xc0000000u;
const WALL = UNREACHED;

@group(0) @binding(0) var<uniform> waves: Waves;
@group(0) @binding(1) var<storage, read_write> queue: Queue;

fn key_slot(phase: u32, tile: u32) -> u32 {
    return 2u * phase * waves.tile_count + tile;
}

// The index in `queue.slots` of a tile's flag of convergence. The flag is 1 if no move within the tile can lower a
// cost, so that only a change in its halo (the adjacent cells of neighbouring tiles) can.
fn settled_slot(tile: u32) -> u32 {
    return 2u * PHASES * waves.tile_count + tile;
}

fn list_slot(phase: u32, slab: u32, place: u32) -> u32 {
    return (2u * phase + 1u) * waves.tile_count + slab * waves.slab_tiles + place;
}
