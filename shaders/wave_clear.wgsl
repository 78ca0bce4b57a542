// Sets every wave's cells to WALL or FAR. An invocation takes 16 cells of a row, 16 apart.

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
    // The run of 256 cells within the row, the row, and the wave.
    let at = cell_of(vec3u((size.x + 255u) / 256u, size.y * size.z, 1u), group_number(group, groups) * 4u + lane / 16u);
    if at.z >= waves.count {
        return;
    }
    // The bindings of all wave shaders start alike.
    _ = &queue;
    let row = (at.z * size.y * size.z + at.y) * size.x;
    for (var x = 256u * at.x + lane % 16u; x < min(256u * at.x + 256u, size.x); x += 16u) {
        costs[row + x] = select(FAR, WALL, ((blocked[at.y * waves.grid.stride + x / 32u] >> (x % 32u)) & 1u) == 1u);
    }
}
