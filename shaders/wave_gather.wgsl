// Copies the costs of some cells out of each of many waves, at 16 or 32 bits each. An invocation writes one word.

#include dispatch

struct Job {
    // The cells of one wave, how many of them are wanted, and that times the waves.
    wave_cells: u32,
    wanted: u32,
    entries: u32,
    entry_bytes: u32,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(1) var<storage> costs: array<u32>;
@group(0) @binding(2) var<storage> cells: array<u32>;
@group(0) @binding(3) var<storage, read_write> tables: array<u32>;

fn entry(number: u32) -> u32 {
    return costs[number / job.wanted * job.wave_cells + cells[number % job.wanted]];
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let word = group_number(group, groups) * 64u + lane;
    if job.entry_bytes == 4u && word < job.entries {
        tables[word] = entry(word);
    } else if 2u * word < job.entries {
        let halves = min(vec2(entry(2u * word), entry(min(2u * word + 1u, job.entries - 1u))), vec2(0xffffu));
        tables[word] = halves.x | (halves.y << 16u);
    }
}
