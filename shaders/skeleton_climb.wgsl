// Connects the skeleton (medial axis): from every marked cell, follows the steepest ascent of the distance field and
// marks each cell on the way, until it meets a cell that is marked already. One invocation per bitmap word.

#include dispatch
#include ridges

// Counts the invocations that ran out of steps, or left their slab (the part of the grid that this dispatch covers).
// The host dispatches again until there are none.
@group(0) @binding(5) var<storage, read_write> unfinished: atomic<u32>;

// Bounds an invocation's loop.
const MAX_STEPS = 2048u;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let grid = slab.grid;
    let word = slab.first / grid.size.x * grid.stride + group_number(group, groups) * 64u + lane;
    let at = cell_of(vec3u(grid.stride, grid.size.yz), word);
    if !is_own(vec3u(0u, at.yz)) {
        return;
    }
    // The marked cells of this word from which no ascent has started yet.
    var waiting = atomicLoad(&skeleton[word]);
    var climbing = false;
    var has_left = false;
    var place = vec3i();
    for (var step = 0u; step < MAX_STEPS && (climbing || waiting != 0u); step++) {
        if !climbing {
            place = vec3i(vec3u(32u * at.x + firstTrailingBit(waiting), at.yz));
            waiting &= waiting - 1u;
        }
        // Move to the highest of the current cell and its face neighbours.
        let foot = place;
        var best = rank(foot);
        for (var side = 0u; side < 2u * AXES; side++) {
            let near = rank(beside(foot, side));
            if higher(near, best) {
                best = near;
                place = beside(foot, side);
            }
        }
        let is_new = add(place);
        climbing = is_new && is_own(vec3u(place));
        has_left |= is_new && !climbing;
    }
    if climbing || has_left || waiting != 0u {
        atomicAdd(&unfinished, 1u);
    }
}
