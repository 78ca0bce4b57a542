// Distances from a point to the obstacles, and the tests of bounding spheres that the generated code calls.
#include kinematics

const BLOCKED = -1.0e6;
const BOX = 0u;

// Mirrors `PrimitiveRecord`.
struct Primitive {
    to_local: mat3x4<f32>,
    size: vec3<f32>,
    rounding: f32,
    kind: u32,
    slant: f32,
}

fn primitive_at(at: u32) -> Primitive {
    let size = floats(at + 3u);
    let last = table(at + 4u);
    return Primitive(rows_at(at), size.xyz, size.w, last.x, bitcast<f32>(last.y));
}

// The distance to a primitive from a point given in the primitive's own frame. For a cone this is a lower bound.
fn primitive_distance(primitive: Primitive, p: vec3<f32>) -> f32 {
    let size = primitive.size;
    let beyond = max(abs(p) - size, vec3(0.0));
    if primitive.kind == BOX {
        return length(beyond) - primitive.rounding;
    }
    let across = length(p.xy);
    let cylinder = length(vec2(max(across - max(size.x, size.y), 0.0), beyond.z));
    let slope = (size.y - size.x) / (2.0 * size.z);
    let slant = (across - p.z * slope - (size.x + size.y) / 2.0) * primitive.slant;
    return max(cylinder, slant) - primitive.rounding;
}

// A box around a primitive, in its own frame, and the distance within which a sphere's surface is near it.
struct BoundingBox {
    to_local: mat3x4<f32>,
    half_sides: vec3<f32>,
    reach: f32,
}

fn bounding_box(primitive: Primitive, range: f32) -> BoundingBox {
    let size = primitive.size;
    let half_sides = select(vec3(vec2(max(size.x, size.y)), size.z), size, primitive.kind == BOX);
    return BoundingBox(primitive.to_local, half_sides, range + primitive.rounding);
}

// Whether an offset is shorter than `reach`, which may be negative.
fn is_within(offset: vec3<f32>, reach: f32) -> bool {
    return dot(offset, offset) < reach * abs(reach);
}

fn is_near_box(box: BoundingBox, centre: vec3<f32>, radius: f32) -> bool {
    return is_within(max(abs(place(box.to_local, centre)) - box.half_sides, vec3(0.0)), box.reach + radius);
}

fn lattice_index(corner: vec3<f32>) -> u32 {
    let cell = vec3<u32>(corner);
    return (cell.z * model.lattice.y + cell.y) * model.lattice.x + cell.x;
}

// A point in units of the clearance field's lattice. One beyond the lattice is moved onto it.
fn on_lattice(point: vec3<f32>) -> vec3<f32> {
    return clamp(point / model.lattice_cell, vec3(0.0), vec3<f32>(model.lattice - 1u));
}

fn lattice_layer(index: u32, fraction: vec2<f32>) -> f32 {
    let above = index + model.lattice.x;
    let left = vec2(f32(clearance_word(index)), f32(clearance_word(above)));
    let right = vec2(f32(clearance_word(index + 1u)), f32(clearance_word(above + 1u)));
    let rows = mix(left, right, fraction.x);
    return mix(rows.x, rows.y, fraction.y);
}

// A lower bound on the distance to the blocked cells: see `WorldField`.
fn field_distance(point: vec3<f32>) -> f32 {
    let at = on_lattice(point);
    let low = max(min(floor(at), vec3<f32>(model.lattice - 1u) - 1.0), vec3(0.0));
    let fraction = at - low;
    let index = lattice_index(low);
    var squared = lattice_layer(index, fraction.xy);
    if FIELD_AXES == 3u {
        squared = mix(squared, lattice_layer(index + model.lattice.x * model.lattice.y, fraction.xy), fraction.z);
    }
    return sqrt(max(squared - dot(fraction, 1.0 - fraction), 0.0)) * model.lattice_cell;
}

// A looser lower bound, from the nearest lattice point alone.
fn rough_field_distance(point: vec3<f32>) -> f32 {
    let at = on_lattice(point);
    let nearest = round(at);
    return (sqrt(f32(clearance_word(lattice_index(nearest)))) - distance(at, nearest)) * model.lattice_cell;
}

fn bounds_distance(point: vec3<f32>) -> f32 {
    let inset = select(vec3(-BLOCKED), min(point, model.bounds - point), vec3(0u, 1u, 2u) < vec3(model.bounded_axes));
    return min(inset.x, min(inset.y, inset.z)) + model.outside;
}

// The surroundings are the bounds and the clearance field.
fn surroundings_distance(point: vec3<f32>) -> f32 {
    if FIELD_AXES == 0u {
        return bounds_distance(point);
    }
    return min(bounds_distance(point), field_distance(point) - model.margin);
}

fn is_near_surroundings(centre: vec3<f32>, reach: f32) -> bool {
    if FIELD_AXES == 0u {
        return bounds_distance(centre) < reach;
    }
    return min(bounds_distance(centre), rough_field_distance(centre) - model.margin) < reach;
}
