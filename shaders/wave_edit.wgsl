// Applies an edit to the bitmap under a wave, and finds the least cost among the changed cells and their neighbours,
// whose moves may pass them. One invocation for each changed word.

#include dispatch
#include wave

@group(0) @binding(2) var<storage> costs: array<u32>;
@group(0) @binding(3) var<storage, read_write> blocked: array<u32>;
// For each changed word: its index, the occupancy bits that flip, and the bits of cells whose occupancy or weight
// changes.
struct Flip {
    word: u32,
    flipped: u32,
    changed: u32,
    padding: u32,
}

@group(0) @binding(4) var<storage> flips: array<Flip>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let number = group_number(group, groups) * 64u + lane;
    if number >= arrayLength(&flips) {
        return;
    }
    let flip = flips[number];
    // This shader is dispatched once per slab, and only the first dispatch flips the bits.
    if waves.first == 0u {
        blocked[flip.word] ^= flip.flipped;
    }
    let size = waves.grid.size;
    let corner = cell_of(vec3u(waves.grid.stride, size.yz), flip.word) * vec3u(32u, 1u, 1u);
    var least = UNREACHED;
    for (var bits = flip.changed; bits != 0u; bits &= bits - 1u) {
        for (var near = 0u; near < 27u; near++) {
            // `cell` and `index` wrap around below zero, and then fail the range test.
            let cell = corner + vec3u(firstTrailingBit(bits), 0u, 0u) + cell_of(vec3u(3u), near) - 1u;
            let index = index_of(size, cell) - waves.first;
            if all(cell < size) && index < waves.cells {
                least = min(least, costs[index]);
            }
        }
    }
    atomicMax(&queue.touched, ~least);
}
