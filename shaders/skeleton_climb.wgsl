// Follows the steepest ascent from every skeleton cell until it meets another. One invocation per bitmap word.

#include dispatch
#include ridges

// Counts the invocations that ran out of steps, or out of their slab.
// The host dispatches again until there are none.
@group(0) @binding(5) var<storage, read_write> unfinished: atomic<u32>;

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
    var waiting = atomicLoad(&skeleton[word]);
    var climbing = false;
    var has_left = false;
    var place = vec3i();
    for (var step = 0u; step < MAX_STEPS && (climbing || waiting != 0u); step++) {
        if !climbing {
            place = vec3i(vec3u(32u * at.x + firstTrailingBit(waiting), at.yz));
            waiting &= waiting - 1u;
        }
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
