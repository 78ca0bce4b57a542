// The clearance and potential of many configurations, one an invocation.
#include dispatch
#include clearance
#include potential

// Mirrors `EvaluateJob` in `compute/gpu/motion.rs`.
struct Job {
    // Unless `shift` is 0, each configuration of the input is the corner of a block of a lattice with these steps.
    steps: vec4<f32>,
    shift: u32,
    count: u32,
    range: f32,
}

@group(0) @binding(4) var<storage, read> jobs: array<Job>;
// See `Evaluation`.
@group(0) @binding(5) var<storage, read_write> results: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    let job = jobs[layer];
    let index = group_number(id, groups) * 64u + lane;
    if index < job.count {
        for (var i = 0u; i < DOFS; i++) {
            let axis = min(i, 3u);
            q[i] = input_float((index >> job.shift) * DOFS + i) + f32((index >> (2u * axis)) & 3u) * job.steps[axis];
        }
        results[starts.output + 2u * index] = clearance(job.range, 0.0);
        results[starts.output + 2u * index + 1u] = potential();
    }
}
