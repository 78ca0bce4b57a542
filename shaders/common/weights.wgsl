// The weights of a slab's cells and of the slices on either side, as src/compute/gpu/grid/wave_map.rs packs them.
// A level is a cell's quantised cost weight, and a toll is the extra cost per level. Without weights, all tolls are 0.

struct Weights {
    // The cost per level of each kind of move, with TOLL_BITS fractional bits. `MoveCosts` in
    // src/compute/grid/weights.rs.
    tolls: vec3u,
    // The cell of the first level.
    first: u32,
    // Four to a word.
    levels: array<u32>,
}

const TOLL_BITS = 8u;

@group(0) @binding(5) var<storage> weights: Weights;

fn level_of(index: u32) -> u32 {
    let place = index - weights.first;
    return extractBits(weights.levels[place / 4u], place % 4u * 8u, 8u);
}

// What a move costs beyond its step, between cells whose levels add up to `levels`.
fn toll_of(toll: u32, levels: u32) -> u32 {
    return (levels * toll + (1u << (TOLL_BITS - 1u))) >> TOLL_BITS;
}
