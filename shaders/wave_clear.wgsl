// Resets a slab's cells to WALL (blocked) or FAR (not yet reached). After a map edit, costs that the edit cannot affect
// are kept. Each invocation handles 16 cells of a row, with a stride of 16 cells.

#include dispatch
#include wake

@group(0) @binding(2) var<storage, read_write> costs: array<u32>;
@group(0) @binding(3) var<storage> blocked: array<u32>;
// Where each wave's bitmap starts in `blocked`.
@group(0) @binding(4) var<storage> bitmap_starts: array<u32>;
@group(0) @binding(5) var<storage, read_write> next_sizes: array<array<atomic<u32>, 3>>;

// The cost of the shortest grid path from the edited box to `cell`, ignoring obstacles.
fn from_edit(cell: vec3u) -> u32 {
    let spans = max(cell, waves.edited[0]) - min(cell, waves.edited[1]);
    let sum = spans.x + spans.y + spans.z;
    let least = min(spans.x, min(spans.y, spans.z));
    let most = max(spans.x, max(spans.y, spans.z));
    let middle = sum - least - most;
    return select(dot(waves.steps, vec3u(most - middle, middle - least, least)), sum * waves.steps.x,
        waves.steps.y == 0u);
}

// Whether `cell` keeps its cost `old` after a map edit. A path through the edited box costs at least `touched`, the
// lowest cost in the box, plus the obstacle-free cost from the box to the cell. A cell that is cheaper than this bound
// keeps its cost. Another invocation may already have reset the cell to FAR or WALL, but only if the cell is not kept,
// so the answer is the same.
fn is_kept(cell: vec3u, old: u32, touched: u32) -> bool {
    return old < FAR && (old < touched || old - touched < from_edit(cell));
}

// Whether a face neighbour of `cell` keeps its cost. A neighbour in another slab cannot be read, and counts as kept.
fn borders_on_kept(cell: vec3u, touched: u32) -> bool {
    let size = waves.grid.size;
    var borders = false;
    for (var side = 0u; side < 6u; side++) {
        let step = vec3u(vec3u(0u, 1u, 2u) == vec3u(side / 2u));
        // Negative coordinates wrap around, which puts the cell outside the grid.
        let near = select(cell + step, cell - step, side % 2u == 0u);
        let index = index_of(size, near) - waves.first;
        borders |= all(near < size) && (index >= waves.cells || is_kept(near, costs[index], touched));
    }
    return borders;
}

// Returns a free cell's value after a map edit: `old` if that cost is kept, or else FAR. Queues the tile of a reset
// cell that lies in the edited box or next to a kept cell, so that propagation restarts there.
fn after_edit(cell: vec3u, old: u32) -> u32 {
    let touched = ~atomicLoad(&queue.touched);
    if is_kept(cell, old, touched) {
        return old;
    }
    if from_edit(cell) == 0u || (old != UNREACHED && borders_on_kept(cell, touched)) {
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
    // A run is 256 cells of a row, shared by 16 invocations, so a workgroup has 4 runs. The host has the same numbers.
    let runs = (size.x + 255u) / 256u;
    let run = group_number(group, groups) * 4u + lane / 16u;
    if run / runs >= waves.cells / size.x {
        return;
    }
    let row = run / runs * size.x;
    let row_number = (waves.first + row) / size.x;
    let rows = size.y * size.z;
    let bits = bitmap_starts[row_number / rows] + row_number % rows * waves.grid.stride;
    let begin = run % runs * 256u;
    for (var x = begin + lane % 16u; x < min(begin + 256u, size.x); x += 16u) {
        var cost = select(FAR, WALL, ((blocked[bits + x / 32u] >> (x % 32u)) & 1u) == 1u);
        if waves.resumed == 1u && cost == FAR {
            cost = after_edit(cell_of(size, waves.first + row + x), costs[row + x]);
        }
        costs[row + x] = cost;
    }
}
