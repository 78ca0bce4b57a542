// The squared distance field as a landscape, and its skeleton: see src/compute/cpu/skeleton.rs.
// The prelude gives AXES.

#include grid

@group(0) @binding(0) var<uniform> grid: Grid;
@group(0) @binding(1) var<storage> heights: array<u32>;
@group(0) @binding(2) var<storage, read_write> skeleton: array<atomic<u32>>;

// A cell's height and index, which rank it.
fn rank(place: vec3i) -> vec2u {
    if any(vec3u(place) >= grid.size) {
        return vec2u();
    }
    let index = index_of(grid.size, vec3u(place));
    return vec2u(heights[index], index);
}

fn higher(a: vec2u, b: vec2u) -> bool {
    return a.x > b.x || (a.x == b.x && a.y > b.y);
}

// The neighbour on one of six sides: down and up each axis in turn.
fn beside(place: vec3i, side: u32) -> vec3i {
    return place + vec3i(vec3u(0u, 1u, 2u) == vec3u(side / 2u)) * (i32(side % 2u) * 2 - 1);
}

// Puts a cell on the skeleton, and tells whether it is new there.
fn add(place: vec3i) -> bool {
    let bit = 1u << (u32(place.x) % 32u);
    return (atomicOr(&skeleton[word_of(grid, vec3u(place))], bit) & bit) == 0u;
}
