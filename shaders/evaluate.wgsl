// The clearance and potential of many configurations, one an invocation.
#include dispatch
#include clearance
#include potential

struct Job {
    count: u32,
    range: f32,
}

struct Evaluation {
    clearance: f32,
    potential: f32,
}

@group(0) @binding(3) var<storage, read> job: Job;
@group(0) @binding(4) var<storage, read> configurations: array<Configuration>;
@group(0) @binding(5) var<storage, read_write> results: array<Evaluation>;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = group_number(id, groups) * 64u + lane;
    if index < job.count {
        q = configurations[index];
        let least = clearance(job.range, 0.0);
        results[index] = Evaluation(least, potential());
    }
}
