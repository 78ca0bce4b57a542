// The squared distance field read as a height map, and its skeleton (medial axis): see src/compute/cpu/skeleton.rs.
// The prelude gives AXES.

#include slab

@group(0) @binding(4) var<storage, read_write> skeleton: array<atomic<u32>>;

// A cell's sort key: its height (squared distance to the nearest obstacle), then its index to break ties.
fn rank(place: vec3i) -> vec2u {
    let cell = vec3u(place);
    return vec2u(value_at(cell, 0u), select(index_of(slab.grid.size, cell), 0u, any(cell >= slab.grid.size)));
}

fn higher(a: vec2u, b: vec2u) -> bool {
    return a.x > b.x || (a.x == b.x && a.y > b.y);
}

// One of the six face neighbours. `side` counts -x, +x, -y, +y, -z, +z.
fn beside(place: vec3i, side: u32) -> vec3i {
    return place + vec3i(vec3u(0u, 1u, 2u) == vec3u(side / 2u)) * (i32(side % 2u) * 2 - 1);
}

// Puts a cell on the skeleton, and tells whether it is new there.
fn add(place: vec3i) -> bool {
    let bit = 1u << (u32(place.x) % 32u);
    return (atomicOr(&skeleton[word_of(slab.grid, vec3u(place))], bit) & bit) == 0u;
}
