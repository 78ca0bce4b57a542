// Queues ("wakes") tiles for a wavefront's next round. The shader that includes this declares `next_sizes`, which holds
// the size of that round's dispatch for each slab.

#include wave

// A longer list's dispatch has several rows of this many workgroups.
const ROW_WORKGROUPS = 65535u;

fn wake_number(tile: u32, cost: u32) {
    let next = (waves.phase + 1u) % PHASES;
    let old_key = atomicMax(&queue.slots[key_slot(next, tile)], ~cost);
    if old_key < ~cost {
        atomicMax(&queue.cheapest[next], ~cost);
    }
    if old_key == 0u {
        let slab = tile / waves.slab_tiles;
        let place = atomicAdd(&queue.lengths[next][slab], 1u);
        atomicStore(&queue.slots[list_slot(next, slab, place)], tile);
        atomicMax(&next_sizes[slab][0], min(place + 1u, ROW_WORKGROUPS));
        atomicMax(&next_sizes[slab][1], place / ROW_WORKGROUPS + 1u);
    }
}

// Tiles of later waves continue along z.
fn wake(wave: u32, tile: vec3u, cost: u32) {
    wake_number(index_of(waves.tiles, tile + vec3u(0u, 0u, wave * waves.tiles.z)), cost);
}
