// Gives free cells their seeds' costs and wakes their tiles. One invocation for each seed.

#include dispatch
#include wake

struct Seed {
    wave: u32,
    cell: u32,
    cost: u32,
}

@group(0) @binding(2) var<storage, read_write> costs: array<atomic<u32>>;
@group(0) @binding(3) var<storage> seeds: array<Seed>;
@group(0) @binding(4) var<storage, read_write> next_sizes: array<array<atomic<u32>, 3>>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let number = group_number(group, groups) * 64u + lane;
    if number < arrayLength(&seeds) {
        let seed = seeds[number];
        atomicMin(&costs[seed.wave * cell_count(waves.grid) + seed.cell - waves.first], seed.cost);
        wake(seed.wave, cell_of(waves.grid.size, seed.cell) / waves.side, seed.cost);
    }
}
