// A later pass of a separable distance or Voronoi transform, within one slab of the grid. Each position (place) on a
// grid line gets the minimum, over all source positions on that line, of the source's value from the previous pass (its
// height) plus its distance along the line.
//
// The index of the best source, taking the lowest among ties, is monotonic in the position. So once it is known at two
// positions, only the sources between those two can be best in between. A workgroup takes a run (a stretch) of one or
// more lines, finds the best sources at its ends, and bisects it until each invocation has its own segment. Runs are
// staged through workgroup memory, so that global memory accesses are coalesced.
//
// The prelude gives AXIS, and SEGMENTS, a power of two, which is how many a run has.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.

#include dispatch
#include grid
#include transform

// Mirrors `Pass` in src/compute/gpu/grid/distance.rs.
struct Job {
    grid: Grid,
    // The slab's sides, and its first cell.
    size: vec3u,
    // Distances saturate at this many cells.
    radius: u32,
    origin: vec3u,
    // 1 if the cells just outside the grid count as blocked in x and y in this pass, and 2 if in z as well.
    border: u32,
}

@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(1) var<storage> source: array<u32>;
@group(0) @binding(2) var<storage, read_write> result: array<u32>;

// These mirror the host's.
const LANES = 64u;
const SEGMENT = 16u;
// The places in a run, the lines of a workgroup, and a step along a line.
const RUN = SEGMENT * SEGMENTS;
const LINES = LANES / SEGMENTS;
const ALONG = vec3u(vec3u(0u, 1u, 2u) == vec3u(AXIS));

// The runs' heights, later replaced by the results. A padding word after each segment avoids bank conflicts.
var<workgroup> staged: array<u32, LANES * (SEGMENT + 1u)>;
// For the ends of each line's segments: the least sum, and the lowest source that gives it.
var<workgroup> least: array<atomic<u32>, 2u * LANES>;
var<workgroup> best: array<atomic<u32>, 2u * LANES>;

// A line's run.
struct Run {
    // Its number within the workgroup. It may lie past the slab's last line, and then repeats that.
    number: u32,
    exists: bool,
    // The line's first cell in the slab, that cell's word, and the words from one place to the next.
    first: vec3u,
    base: u32,
    step: u32,
    // Its first place on the line.
    begin: u32,
}

fn places() -> u32 {
    return job.size[AXIS];
}

fn run_of(workgroup: u32, number: u32) -> Run {
    let across = select(job.size, vec3u(1u), ALONG == vec3u(1u));
    let lines = across.x * across.y * across.z;
    let runs = (places() + RUN - 1u) / RUN;
    let line = workgroup / runs * LINES + number;
    let first = cell_of(across, min(line, lines - 1u));
    return Run(number, line < lines, first, index_of(job.size, first), index_of(job.size, ALONG),
        workgroup % runs * RUN);
}

fn staged_slot(run: Run, offset: u32) -> u32 {
    let index = run.number * RUN + offset;
    return index + index / SEGMENT;
}

fn read_height(run: Run, at: u32) -> u32 {
    let value = source[run.base + at * run.step];
    return min(select(value, site_height(value), SITES), length_cost(job.radius));
}

fn height_at(run: Run, at: u32) -> u32 {
    if at - run.begin < RUN {
        return staged[staged_slot(run, at - run.begin)];
    }
    return read_height(run, at);
}

// A gap past the radius loses to the place's own height, so it is cut down to one whose square cannot overflow.
fn gap_costs(places: vec4u, at: u32) -> vec4u {
    let gaps = min(max(places, vec4(at)) - min(places, vec4(at)), vec4(job.radius + 1u));
    return select(gaps, gaps * gaps, SQUARED);
}

// The better of `known` and the source `at`, for a place. Each is a sum and its source.
fn better(known: vec2u, run: Run, place: u32, at: u32) -> vec2u {
    let sum = gap_costs(vec4(place), at).x + height_at(run, at);
    return select(known, vec2(sum, at), sum < known.x || (sum == known.x && at < known.y));
}

// The place at which a run's segment of this number starts, or the line's last place.
fn end_place(run: Run, end: u32) -> u32 {
    return min(run.begin + end * SEGMENT, places() - 1u);
}

fn end_slot(run: Run, end: u32) -> u32 {
    return run.number * (SEGMENTS + 1u) + end;
}

// Keeps the best of what the invocations have `found` for the end in `slot`.
fn agree(slot: u32, found: vec2u) {
    atomicMin(&least[slot], found.x);
    workgroupBarrier();
    atomicMin(&best[slot], select(UNREACHED, found.y, found.x == atomicLoad(&least[slot])));
    workgroupBarrier();
}

// Looks outwards from a place, at every `stride`-th gap from `first_gap` on, until no farther source can do as well.
fn search_outwards(run: Run, place: u32, first_gap: u32, stride: u32) -> vec2u {
    var found = vec2(height_at(run, place), place);
    let room = vec2(place, places() - 1u - place);
    for (var gap = first_gap; gap <= min(max(room.x, room.y), job.radius) && length_cost(gap) <= found.x;
        gap += stride) {
        found = better(found, run, place, place - min(gap, room.x));
        found = better(found, run, place, place + min(gap, room.y));
    }
    return found;
}

// The best source at both ends of each segment.
fn find_segment_ends(run: Run, segment: u32) {
    for (var end = 0u; end <= SEGMENTS; end += SEGMENTS) {
        agree(end_slot(run, end), search_outwards(run, end_place(run, end), segment + 1u, SEGMENTS));
    }
    // The invocations of the `span` segments between two known ends share out the sources for the end in the middle.
    for (var span = SEGMENTS; span > 1u; span /= 2u) {
        let low = segment & ~(span - 1u);
        let middle = low + span / 2u;
        let last = atomicLoad(&best[end_slot(run, low + span)]);
        var found = vec2(UNREACHED);
        for (var at = atomicLoad(&best[end_slot(run, low)]) + segment - low; at <= last; at += span) {
            found = better(found, run, end_place(run, middle), at);
        }
        agree(end_slot(run, middle), found);
    }
}

// The least sums for four places, and their sources.
struct Four {
    sums: vec4u,
    sources: vec4u,
}

// Sources come in ascending order, so the first of equals stays.
fn offer(known: Four, first_place: u32, at: u32, height: u32) -> Four {
    let sums = gap_costs(first_place + vec4(0u, 1u, 2u, 3u), at) + height;
    return Four(min(sums, known.sums), select(known.sources, vec4(at), sums < known.sums));
}

fn stage(first_slot: u32, four: Four) {
    let values = select(four.sums, four.sources, SITES);
    for (var part = 0u; part < 4u; part++) {
        staged[first_slot + part] = values[part];
    }
}

// Replaces the heights of an invocation's segment by its sums or, for SITES, by its sources.
fn settle_segment(run: Run, segment: u32) {
    let place = run.begin + segment * SEGMENT;
    let nothing = Four(vec4(UNREACHED), vec4(0u));
    var fours = array(nothing, nothing, nothing, nothing);
    let last = atomicLoad(&best[end_slot(run, segment + 1u)]);
    for (var at = atomicLoad(&best[end_slot(run, segment)]); at <= last; at++) {
        let height = height_at(run, at);
        fours[0] = offer(fours[0], place, at, height);
        fours[1] = offer(fours[1], place + 4u, at, height);
        fours[2] = offer(fours[2], place + 8u, at, height);
        fours[3] = offer(fours[3], place + 12u, at, height);
    }
    workgroupBarrier();
    let slot = staged_slot(run, segment * SEGMENT);
    stage(slot, fours[0]);
    stage(slot + 4u, fours[1]);
    stage(slot + 8u, fours[2]);
    stage(slot + 12u, fours[3]);
}

// The distance in cells to the outside of the grid if that counts as blocked, and otherwise the saturation radius.
fn inset(cell: vec3u) -> u32 {
    let gaps = min(cell + 1u, job.grid.size - cell);
    return select(job.radius, min(min(gaps.x, gaps.y), select(job.radius, gaps.z, job.border == 2u)), job.border != 0u);
}

// What the pass leaves at a place, given what `settle_segment` staged for it.
fn finished(run: Run, place: u32, value: u32) -> u32 {
    let cell = job.origin + run.first + place * ALONG;
    let ring = length_cost(inset(cell));
    if !SITES {
        return min(value, ring);
    }
    let site = source[run.base + value * run.step];
    let sum = gap_costs(vec4(place), value).x + min(site_height(site), length_cost(job.radius));
    let is_found = sum < length_cost(job.radius) && sum <= ring;
    let offset = vec3i(0, site_offsets(site)) + (i32(value) - i32(place)) * vec3i(ALONG);
    if AXIS > 0u {
        return select(NO_OFFSETS, packed_offsets(offset.yz), is_found);
    }
    return select(NO_SITE, index_of(job.grid.size, cell + bitcast<vec3u>(offset)), is_found);
}

@compute @workgroup_size(LANES)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let workgroup = group_number(group, groups);
    let own = run_of(workgroup, lane / SEGMENTS);
    let segment = lane % SEGMENTS;
    // In memory, a row's places follow each other, and along any other axis the lines do.
    var copied = own;
    var first_offset = segment;
    if AXIS > 0u {
        copied = run_of(workgroup, lane % LINES);
        first_offset = lane / LINES;
    }
    for (var offset = first_offset; offset < RUN; offset += SEGMENTS) {
        staged[staged_slot(copied, offset)] = read_height(copied, min(copied.begin + offset, places() - 1u));
    }
    for (var slot = lane; slot < 2u * LANES; slot += LANES) {
        atomicStore(&least[slot], UNREACHED);
        atomicStore(&best[slot], UNREACHED);
    }
    workgroupBarrier();
    find_segment_ends(own, segment);
    settle_segment(own, segment);
    workgroupBarrier();
    for (var offset = first_offset; copied.exists && offset < min(RUN, places() - copied.begin); offset += SEGMENTS) {
        let place = copied.begin + offset;
        result[copied.base + place * copied.step] = finished(copied, place, staged[staged_slot(copied, offset)]);
    }
}
