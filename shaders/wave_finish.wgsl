// Turns FAR into UNREACHED, and flags costs that met the ceiling. An invocation takes 16 cells.
// It follows a round of the last phase, and does nothing while a tile still waits.

#include dispatch
#include wave

@group(0) @binding(2) var<storage, read_write> costs: array<u32>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    if atomicLoad(&queue.cheapest[0]) != 0u {
        return;
    }
    // A workgroup takes 1024 cells: `CELLS_PER_FINISH_WORKGROUP` in the host.
    let first = group_number(group, groups) * 1024u;
    let end = min(first + 1024u, waves.cells);
    var overflowed = false;
    for (var at = first + lane; at < end; at += 64u) {
        let cost = costs[at];
        overflowed |= cost == CEILING;
        if cost == FAR {
            costs[at] = UNREACHED;
        }
    }
    if overflowed {
        atomicStore(&queue.overflowed, 1u);
    }
}
