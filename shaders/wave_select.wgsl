// Takes the cheapest waiting tiles for the next round and sizes each slab's dispatch. One workgroup.
// Settling tiles roughly in order of cost keeps each from being settled many times.

#include wave

@group(0) @binding(2) var<storage, read_write> round_sizes: array<array<u32, 3>>;

// Keeps a round short, and within one dimension of a dispatch.
const MOST_TILES = 8192u;

var<workgroup> best_key: atomic<u32>;
var<workgroup> taken: array<atomic<u32>, 64>;

fn waiting(place: u32) -> u32 {
    return atomicLoad(&queue.slots[waves.ring + (place & waves.ring_mask)]);
}

@compute @workgroup_size(64)
fn main(@builtin(local_invocation_index) lane: u32) {
    let head = atomicLoad(&queue.head);
    let count = atomicLoad(&queue.tail) - head;
    var key = 0u;
    for (var i = lane; i < count; i += 64u) {
        key = max(key, atomicLoad(&queue.slots[waiting(head + i)]));
    }
    atomicMax(&best_key, key);
    workgroupBarrier();
    storageBarrier();

    let least_key = atomicLoad(&best_key) - waves.window;
    for (var i = lane; i < count; i += 64u) {
        let tile = waiting(head + i);
        let slab = tile / waves.slab_tiles;
        var place = MOST_TILES;
        if atomicLoad(&queue.slots[tile]) >= least_key {
            place = atomicAdd(&taken[slab], 1u);
        }
        if place < MOST_TILES {
            atomicStore(&queue.slots[tile], 0u);
            atomicStore(&queue.slots[waves.round + slab * waves.slab_tiles + place], tile);
        } else {
            enqueue(tile);
        }
    }
    workgroupBarrier();
    if lane == 0u {
        atomicStore(&queue.head, head + count);
        atomicAdd(&queue.rounds, u32(count > 0u));
    }
    if lane < arrayLength(&round_sizes) {
        round_sizes[lane] = array(min(atomicLoad(&taken[lane]), MOST_TILES), 1u, 1u);
    }
}
