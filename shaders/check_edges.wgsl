// Counts the collision-free samples of many edges, with one invocation per sample. An edge is free if all its samples
// are.
#include dispatch
#include clearance

struct Job {
    chunks: u32,
    pad: f32,
    // The word offset in the input of the edges' endpoint configurations, which follow the chunks.
    ends: u32,
}

// Sixteen samples of an edge, spread over all of it.
struct Chunk {
    edge: u32,
    first: u32,
    count: u32,
}

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// For each edge, its free samples; the top bit is set once one is blocked.
@group(0) @binding(6) var<storage, read_write> free: array<atomic<u32>>;

const STOPPED = 0x80000000u;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    enter(id.z);
    let job = jobs[layer];
    let index = group_number(id, groups) * 4u + lane / 16u;
    if index >= job.chunks {
        return;
    }
    let chunk = Chunk(input(3u * index), input(3u * index + 1u), input(3u * index + 2u));
    if atomicLoad(&free[starts.output + chunk.edge]) >= STOPPED {
        return;
    }
    let along = f32(chunk.first + (lane % 16u) * (chunk.count / 16u)) / f32(chunk.count);
    for (var i = 0u; i < DOFS; i++) {
        let start = input_float(job.ends + 2u * chunk.edge * DOFS + i);
        q[i] = start + (input_float(job.ends + (2u * chunk.edge + 1u) * DOFS + i) - start) * along;
    }
    forward();
    if clearance(job.pad, job.pad) >= job.pad {
        atomicAdd(&free[starts.output + chunk.edge], 1u);
    } else {
        atomicOr(&free[starts.output + chunk.edge], STOPPED);
    }
}
