// The first pass of a distance or Voronoi transform: along the last axis, from the bitmap, for one slab
// of the grid. An invocation takes one band of one line, and finds what lies beyond it through `unions`.

#include dispatch
#include grid
#include transform

struct Job {
    grid: Grid,
    // The slab's slices, and how many the grid has.
    begin: i32,
    end: i32,
    slices: i32,
    // Distances saturate at this many cells.
    radius: i32,
    // 1 if the last axis is z, and 0 if it is y.
    is_spatial: u32,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(1) var<storage> blocked: array<u32>;
// For each band of the whole grid, the union of its slices.
@group(0) @binding(2) var<storage> unions: array<u32>;
@group(0) @binding(3) var<storage, read_write> result: array<u32>;

// `BAND` in src/compute/gpu/grid/distance.rs.
const BAND = 64;

// Where a line's bit lies within a slice, and the words in a slice.
struct Line {
    word: u32,
    bit: u32,
    words: u32,
}

fn is_blocked(line: Line, at: i32) -> bool {
    return (blocked[u32(at) * line.words + line.word] & line.bit) != 0u;
}

// The first blocked place from `start` on, or one that is too far to matter.
fn next_blocked(line: Line, start: i32, step: i32) -> i32 {
    for (var at = start; at >= 0 && at < job.slices && abs(at - start) < job.radius; at += step) {
        if (unions[u32(at / BAND) * line.words + line.word] & line.bit) == 0u {
            at = at / BAND * BAND + select(0, BAND - 1, step > 0);
        } else if is_blocked(line, at) {
            return at;
        }
    }
    return start + step * job.radius;
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let width = job.grid.size.x;
    let area = cell_count(job.grid) / u32(job.slices);
    let number = group_number(group, groups) * 64u + lane;
    let begin = job.begin + i32(number / area) * BAND;
    if begin >= job.end {
        return;
    }
    let end = min(begin + BAND, job.end);
    let cell = number % area;
    let x = cell % width;
    let line = Line(cell / width * job.grid.stride + x / 32u, 1u << (x % 32u), area / width * job.grid.stride);

    var below = next_blocked(line, begin - 1, -1);
    for (var at = begin; at < end; at++) {
        below = select(below, at, is_blocked(line, at));
        result[u32(at - job.begin) * area + cell] = bitcast<u32>(below);
    }
    var above = next_blocked(line, end, 1);
    for (var at = end - 1; at >= begin; at--) {
        let slot = u32(at - job.begin) * area + cell;
        below = bitcast<i32>(result[slot]);
        above = select(above, at, below == at);
        let site = select(above, below, at - below <= above - at);
        let gap = min(abs(at - site), job.radius);
        if SITES {
            let offsets = select(vec2(site - at, 0), vec2(0, site - at), job.is_spatial == 1u);
            result[slot] = select(NO_OFFSETS, packed_offsets(offsets), gap < job.radius);
        } else {
            result[slot] = length_cost(u32(gap));
        }
    }
}
