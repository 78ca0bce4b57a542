// Counts the free samples of many edges, one sample an invocation. An edge is free if all of its are.
#include dispatch
#include clearance

struct Job {
    chunks: u32,
    pad: f32,
}

// Sixteen samples of an edge, spread over all of it.
struct Chunk {
    edge: u32,
    first: u32,
    count: u32,
}

@group(0) @binding(3) var<storage, read> job: Job;
@group(0) @binding(4) var<storage, read> ends: array<Configuration>;
@group(0) @binding(5) var<storage, read> chunks: array<Chunk>;
// For each edge, its free samples; the top bit is set once one is blocked.
@group(0) @binding(6) var<storage, read_write> free: array<atomic<u32>>;

const STOPPED = 0x80000000u;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = group_number(id, groups) * 4u + lane / 16u;
    if index >= job.chunks {
        return;
    }
    let chunk = chunks[index];
    if atomicLoad(&free[chunk.edge]) >= STOPPED {
        return;
    }
    let along = f32(chunk.first + (lane % 16u) * (chunk.count / 16u)) / f32(chunk.count);
    for (var i = 0u; i < DOFS; i++) {
        let start = ends[2u * chunk.edge][i];
        q[i] = start + (ends[2u * chunk.edge + 1u][i] - start) * along;
    }
    if clearance(job.pad, job.pad) >= job.pad {
        atomicAdd(&free[chunk.edge], 1u);
    } else {
        atomicOr(&free[chunk.edge], STOPPED);
    }
}
