// What the wavefront's shaders share. The grids of all waves are cut into tiles, and a tile whose cells can be improved
// waits in a list. A round is one dispatch of `wave_relax` for each slab, with a workgroup for each tile that waits.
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
    // The tiles of all waves and slabs.
    tile_count: u32,
    phase: u32,
    slab: u32,
    // 1 if the cells hold costs already.
    resumed: u32,
    // The first cell of the slab that is bound, and its cells over all waves.
    first: u32,
    cells: u32,
    // Cells and tiles in each slab but the last.
    slab_cells: u32,
    slab_tiles: u32,
    // If resumed: the corners of a box around every cell that an edit changed, and its neighbours.
    edited: array<vec3u, 2>,
}

// These mirror the host's.
const PHASES = 3u;
const MAX_SLABS = 64u;

// A key is the bitwise complement of a cost, so that 0 means "not queued".
struct Queue {
    overflowed: atomic<u32>,
    // The rounds that had work.
    rounds: atomic<u32>,
    // For each phase: the key of the cheapest tile that waits, how many tiles its round has taken, and each list's
    // length.
    cheapest: array<atomic<u32>, PHASES>,
    taken: array<atomic<u32>, PHASES>,
    lengths: array<array<atomic<u32>, MAX_SLABS>, PHASES>,
    // The key of the least cost that an edit touched.
    touched: atomic<u32>,
    // For each phase: the key of each tile's least new cost, and then each slab's list. Last, a flag for each tile.
    slots: array<atomic<u32>>,
}

// While waves spread, a cell holds a cost up to CEILING, or FAR, or WALL.
const CEILING = 0x80000000u;
const FAR = 0xc0000000u;
const WALL = UNREACHED;

@group(0) @binding(0) var<uniform> waves: Waves;
@group(0) @binding(1) var<storage, read_write> queue: Queue;

fn key_slot(phase: u32, tile: u32) -> u32 {
    return 2u * phase * waves.tile_count + tile;
}

// The slot that is 1 if no move within a tile can lower a cost, so that only its halo can.
fn settled_slot(tile: u32) -> u32 {
    return 2u * PHASES * waves.tile_count + tile;
}

fn list_slot(phase: u32, slab: u32, place: u32) -> u32 {
    return (2u * phase + 1u) * waves.tile_count + slab * waves.slab_tiles + place;
}
