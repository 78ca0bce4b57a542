// Sets a slab's cells to WALL or FAR, but for the costs of a resumed wave. An invocation takes 16 cells of a row, 16 apart.

#include dispatch
#include wave

@group(0) @binding(2) var<storage, read_write> costs: array<u32>;
@group(0) @binding(3) var<storage> blocked: array<u32>;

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
    // The bindings of all wave shaders start alike.
    _ = &queue;
    let row = run / runs * size.x;
    let bits = (waves.first + row) / size.x % (size.y * size.z) * waves.grid.stride;
    let begin = run % runs * 256u;
    for (var x = begin + lane % 16u; x < min(begin + 256u, size.x); x += 16u) {
        var cost = FAR;
        if waves.resumed == 1u {
            cost = min(costs[row + x], FAR);
        }
        costs[row + x] = select(cost, WALL, ((blocked[bits + x / 32u] >> (x % 32u)) & 1u) == 1u);
    }
}
