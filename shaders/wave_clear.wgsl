// Sets a slab's cells to WALL or FAR, but for the costs that an edit leaves standing. An invocation takes 16 cells of
// a row, 16 apart.

#include dispatch
#include wave

@group(0) @binding(2) var<storage, read_write> costs: array<u32>;
@group(0) @binding(3) var<storage> blocked: array<u32>;

// The cost from the edited box to `cell`, were nothing in the way.
fn from_edit(cell: vec3u) -> u32 {
    let spans = max(cell, waves.edited[0]) - min(cell, waves.edited[1]);
    let sum = spans.x + spans.y + spans.z;
    let least = min(spans.x, min(spans.y, spans.z));
    let most = max(spans.x, max(spans.y, spans.z));
    let middle = sum - least - most;
    return select(dot(waves.steps, vec3u(most - middle, middle - least, least)), sum * waves.steps.x, waves.steps.y == 0u);
}

// A shortest way through the edit costs at least the least cost there and the way on from it. A cell that is cheaper
// keeps its cost. Any other loses it, and its tile is woken to take a new one from its neighbours.
fn after_edit(cell: vec3u, old: u32) -> u32 {
    let touched = ~atomicLoad(&queue.touched);
    let onwards = from_edit(cell);
    if old != UNREACHED && (old < touched || old - touched < onwards) {
        return old;
    }
    if old != UNREACHED || onwards == 0u {
        wake(0u, cell / waves.side, min(select(old, touched, old == UNREACHED), CEILING));
    }
    return FAR;
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let size = waves.grid.size;
    let runs = (size.x + 255u) / 256u;
    let run = group_number(group, groups) * 4u + lane / 16u;
    if run / runs >= waves.cells / size.x {
        return;
    }
    let row = run / runs * size.x;
    let bits = (waves.first + row) / size.x % (size.y * size.z) * waves.grid.stride;
    let begin = run % runs * 256u;
    for (var x = begin + lane % 16u; x < min(begin + 256u, size.x); x += 16u) {
        var cost = select(FAR, WALL, ((blocked[bits + x / 32u] >> (x % 32u)) & 1u) == 1u);
        if waves.resumed == 1u && cost == FAR {
            cost = after_edit(cell_of(size, waves.first + row + x), costs[row + x]);
        }
        costs[row + x] = cost;
    }
}
