// The distance between the two capsules of each of many pairs, with one invocation per pair.
#include dispatch

// Mirrors `Capsules`: the two ends of each, with its radius in w.
struct Capsules {
    a: vec4<f32>,
    b: vec4<f32>,
    c: vec4<f32>,
    d: vec4<f32>,
}

// Mirrors `Measured`.
struct Measured {
    normal: vec3<f32>,
    gap: f32,
    point: vec3<f32>,
}

@group(0) @binding(0) var<storage, read> pairs: array<Capsules>;
@group(0) @binding(1) var<storage, read_write> results: array<Measured>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let index = group_number(id, groups) * 64u + lane;
    if index >= arrayLength(&results) {
        return;
    }
    let pair = pairs[index];
    let u = pair.b.xyz - pair.a.xyz;
    let v = pair.d.xyz - pair.c.xyz;
    let w = pair.c.xyz - pair.a.xyz;
    let uu = max(dot(u, u), 1e-20);
    let vv = max(dot(v, v), 1e-20);
    let uv = dot(u, v);
    // The nearest points of the two lines, each then clamped to its segment in turn. The tiny lower bounds prevent
    // division by zero.
    var s = saturate((dot(u, w) * vv - dot(v, w) * uv) / max(uu * vv - uv * uv, 1e-30));
    let t = saturate((s * uv - dot(v, w)) / vv);
    s = saturate((t * uv + dot(u, w)) / uu);
    let between = w + v * t - u * s;
    let normal = between / max(length(between), 1e-20);
    results[index] = Measured(normal, length(between) - pair.a.w - pair.c.w, pair.a.xyz + u * s + normal * pair.a.w);
}
