// A workgroup's number in a dispatch that `Batch::dispatch` may have folded into a rectangle.
// The last few numbers can lie past the count that was asked for.
fn group_number(group: vec3u, groups: vec3u) -> u32 {
    return group.y * groups.x + group.x;
}
