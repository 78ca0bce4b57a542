// A later pass of a separable distance or Voronoi transform (Meijster, Roerdink and Hesselink 2000), within
// one slab of the grid. An invocation takes one segment of one line, and looks as far past its ends as can matter.
//
// The prelude gives SQUARED (Euclidean, not L1) and SITES (cells hold the index of the nearest blocked
// cell, not the distance to it).

#include dispatch
#include grid

struct Job {
    grid: Grid,
    // The slab's sides, and its first cell.
    size: vec3u,
    axis: u32,
    origin: vec3u,
    // Cells in a segment: at most 2^START_BITS.
    segment: u32,
    // Distances saturate at this many cells.
    radius: u32,
    // 1 if the ring outside the grid competes in this pass, and 2 if it does so above and below too.
    border: u32,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(1) var<storage> source: array<u32>;
@group(0) @binding(2) var<storage, read_write> result: array<u32>;

const START_BITS = 11u;
const NO_SITE = 0xffffffffu;

struct Line {
    first: vec3u,
    direction: vec3u,
    base: u32,
    step: u32,
}

fn slot(line: Line, at: i32) -> u32 {
    return line.base + u32(at) * line.step;
}

fn cell_at(line: Line, at: i32) -> vec3u {
    return line.first + u32(at) * line.direction;
}

// What the axes before this one left at place `at`; `far` or more if they found nothing.
fn height_at(line: Line, at: i32, far: u32) -> u32 {
    let value = source[slot(line, at)];
    if !SITES {
        return value;
    }
    let offset = cell_of(job.grid.size, value) - cell_at(line, at);
    return select(dot(offset, offset), far, value == NO_SITE);
}

// The distance to the ring outside the grid, if it competes.
fn inset(cell: vec3u) -> u32 {
    let gaps = min(cell + 1u, job.grid.size - cell);
    return select(job.radius, min(min(gaps.x, gaps.y), select(job.radius, gaps.z, job.border == 2u)), job.border != 0u);
}

// How far past the segment's end `at` a place can lie and still be nearest to one within it. It must be so to `at`
// too, so a few samples bound it, and the work of a line grows with its length only where the grid is empty.
fn reach(line: Line, at: i32, outwards: i32) -> i32 {
    let ring = inset(cell_at(line, at));
    var best = select(ring, ring * ring, SQUARED);
    let to_end = u32(select(at, i32(job.size[job.axis]) - 1 - at, outwards > 0));
    for (var gap = 0u; gap <= min(to_end, ring) && select(gap, gap * gap, SQUARED) < best; gap += 1u + gap / 8u) {
        best = min(best, select(gap, gap * gap, SQUARED) + height_at(line, at + outwards * i32(gap), best));
    }
    return i32(min(to_end, select(best, u32(sqrt(f32(best))) + 1u, SQUARED)));
}

// Steps counted forwards and backwards, for the places `begin..end` from those in `low..high`.
fn sweep(line: Line, low: i32, begin: i32, end: i32, high: i32) {
    var carried = job.radius;
    for (var at = low; at < end; at++) {
        carried = min(carried + 1u, height_at(line, at, job.radius));
        if at >= begin {
            result[slot(line, at)] = carried;
        }
    }
    carried = job.radius;
    for (var at = high - 1; at >= end; at--) {
        carried = min(carried + 1u, height_at(line, at, job.radius));
    }
    for (var at = end - 1; at >= begin; at--) {
        carried = min(carried + 1u, result[slot(line, at)]);
        result[slot(line, at)] = min(carried, inset(cell_at(line, at)));
    }
}

// A parabola of the lower envelope: its place and height, and the first place at which it is lowest.
struct Parabola {
    at: i32,
    height: i32,
    start: i32,
}

// The envelope is a stack in the segment's own part of `result`. No parabola starts before its own
// slot, so filling from the end overwrites only those that are done with.
fn parabola(line: Line, low: i32, begin: i32, number: i32, far: u32) -> Parabola {
    let entry = result[slot(line, begin + number)];
    let at = low + i32(entry >> START_BITS);
    return Parabola(at, i32(height_at(line, at, far)), begin + i32(entry & ((1u << START_BITS) - 1u)));
}

fn envelope(line: Line, low: i32, begin: i32, end: i32, high: i32) {
    let far = job.radius * job.radius;
    var count = 0;
    var top = Parabola();
    // Each turn pops or moves on. One flat loop keeps lanes together and the turns few.
    for (var at = low; at < high; ) {
        let height = i32(height_at(line, at, far));
        var start = select(end, begin, u32(height) < far);
        if count > 0 && start < end {
            let rise = height - top.height;
            let run = at - top.at;
            let slope = select(1, -1, rise < 0) * (select(rise, run - 1 - rise, rise < 0) / run);
            start = ((slope + at + top.at) >> 1u) + 1;
            if start <= top.start {
                count--;
                top = parabola(line, low, begin, max(count - 1, 0), far);
                continue;
            }
        }
        if start < end {
            top = Parabola(at, height, start);
            result[slot(line, begin + count)] = (u32(at - low) << START_BITS) | u32(start - begin);
            count++;
        }
        at++;
    }
    for (var at = end - 1; at >= begin; at--) {
        if count > 0 && at < top.start {
            count--;
            top = parabola(line, low, begin, count - 1, far);
        }
        let gap = min(u32(abs(at - top.at)), job.radius);
        let squared = select(far, gap * gap + u32(top.height), count > 0);
        let ring = inset(cell_at(line, at));
        var value = min(squared, ring * ring);
        if SITES {
            value = NO_SITE;
            if squared < far && squared <= ring * ring {
                value = source[slot(line, top.at)];
            }
        }
        result[slot(line, at)] = value;
    }
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let size = job.size;
    let along = vec3u(0u, 1u, 2u) == vec3u(job.axis);
    let across = select(size, vec3u(1u), along);
    let lines = across.x * across.y * across.z;
    let number = group_number(group, groups) * 64u + lane;
    let places = i32(size[job.axis]);
    let begin = i32(number / lines * job.segment);
    if begin >= places {
        return;
    }
    let first = cell_of(across, number % lines);
    let line = Line(job.origin + first, vec3u(along), index_of(size, first), index_of(size, vec3u(along)));
    let end = min(begin + i32(job.segment), places);
    let low = begin - reach(line, begin, -1);
    let high = end + reach(line, end - 1, 1);
    if SQUARED {
        envelope(line, low, begin, end, high);
    } else {
        sweep(line, low, begin, end, high);
    }
}
