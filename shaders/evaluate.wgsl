// The clearance and potential of many configurations, with one invocation per configuration.
#include dispatch
#include clearance
#include potential

// Mirrors `EvaluateJob` in `compute/gpu/motion/loaded.rs`.
struct Job {
    count: u32,
    range: f32,
}

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// See `Evaluation`.
@group(0) @binding(6) var<storage, read_write> results: array<f32>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    enter(id.z);
    let job = jobs[layer];
    let index = group_number(id, groups) * 64u + lane;
    if index < job.count {
        for (var i = 0u; i < DOFS; i++) {
            q[i] = input_float(index * DOFS + i);
        }
        forward();
        results[starts.output + 2u * index + 1u] = potential();
        results[starts.output + 2u * index] = clearance(job.range, 0.0);
    }
}
