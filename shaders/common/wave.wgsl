// What the wavefront's shaders share. The grids of all waves are cut into tiles. A tile whose cells
// can be improved waits in a queue; `wave_select` takes the cheapest, and `wave_relax` settles them.

#include grid

// `Waves` in src/compute/gpu/grid/wavefront.rs.
struct Waves {
    grid: Grid,
    // Tiles along each axis, and cells along a tile's side.
    tiles: vec3u,
    side: u32,
    steps: vec3u,
    // A round takes the tiles within this cost of the cheapest.
    window: u32,
    // Where the ring and the slab's tiles of the round begin among the queue's slots. The ring's size is a power of two.
    ring: u32,
    ring_mask: u32,
    round: u32,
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

struct Queue {
    head: atomic<u32>,
    tail: atomic<u32>,
    overflowed: atomic<u32>,
    rounds: atomic<u32>,
    // The complement of the least cost that an edit touched.
    touched: atomic<u32>,
    // First a key for each tile: 0 if it is not waiting, else the complement of its least new cost.
    slots: array<atomic<u32>>,
}

// While waves spread, a cell holds a cost up to CEILING, or FAR, or WALL.
const CEILING = 0x80000000u;
const FAR = 0xc0000000u;
const WALL = UNREACHED;

@group(0) @binding(0) var<uniform> waves: Waves;
@group(0) @binding(1) var<storage, read_write> queue: Queue;

fn enqueue(tile: u32) {
    atomicStore(&queue.slots[waves.ring + (atomicAdd(&queue.tail, 1u) & waves.ring_mask)], tile);
}

// Tiles of later waves continue along z.
fn wake(wave: u32, tile: vec3u, cost: u32) {
    let number = index_of(waves.tiles, tile + vec3u(0u, 0u, wave * waves.tiles.z));
    if atomicMax(&queue.slots[number], ~cost) == 0u {
        enqueue(number);
    }
}
