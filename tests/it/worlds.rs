//! Worlds in space: primitives, meshes, point clouds and voxel maps.

use wayfield::{Method, Result, Scene, Status};

use crate::support::*;

/// The corner of the unit cube at the origin.
pub const WEDGE_OBJ: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n";
const WEDGE_DAE: &str = r##"<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01" name="centimeter"/></asset>
<library_geometries><geometry id="g"><mesh>
<source id="s"><float_array id="a" count="12">0 0 0 100 0 0 0 100 0 0 0 100</float_array>
<technique_common><accessor source="#a" count="4" stride="3">
<param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/>
</accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
<triangles count="4"><input semantic="VERTEX" source="#v" offset="0"/><p>0 2 1 0 1 3 0 3 2 1 2 3</p></triangles>
</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="w"><node id="n"><instance_geometry url="#g"/></node></visual_scene>
</library_visual_scenes><scene><instance_visual_scene url="#w"/></scene></COLLADA>"##;

const POINT: &str = "[[robot]]\nkind = 'translating'\nstart = [0, 0, 0]\ngoal = [0, 0, 0]";

/// A point robot and one obstacle.
fn with_shape(scratch: &Scratch, shape: &str) -> Result<Scene> {
    let text = format!("world.bounds = [[-4, -4, -4], [4, 4, 4]]\n[[obstacle]]\nshape = {{ {shape} }}\n{POINT}");
    Scene::load(scratch.write("scene.toml", text))
}

fn is_free(scene: &Scene, point: &[f64]) -> bool {
    let mut scene = scene.clone();
    scene.set_start("robot", point).unwrap();
    scene.set_goal("robot", point).unwrap();
    wayfield::check(&scene, &plan_through(&[point, point])).unwrap().fault.is_none()
}

#[test]
fn each_shape_fills_the_space_that_it_describes() {
    let scratch = Scratch::new();
    scratch.write("a.obj", WEDGE_OBJ);
    scratch.write("a.dae", WEDGE_DAE);
    for (shape, inside, outside) in [
        ("sphere = 1, at = [0, 0, 1]", [0.0, 0.0, 1.9], [0.0, 0.0, 2.1]),
        ("box = [4, 1, 1], rpy = [0, 0, 0.7854]", [1.0, 1.0, 0.0], [1.0, -1.0, 0.0]),
        ("box = [4, 1, 1], quaternion = [0, 1, 0, 1]", [0.0, 0.0, 1.9], [1.9, 0.0, 0.0]),
        ("capsule = { from = [0, 0, 0], to = [0, 0, 2], radius = 1 }", [0.0, 0.0, 2.9], [0.9, 0.0, 2.9]),
        ("cylinder = { radius = 1, height = 4 }", [0.9, 0.0, 1.9], [0.8, 0.8, 0.0]),
        ("cone = { radius = 2, top_radius = 1, height = 2 }", [1.8, 0.0, -0.9], [1.2, 0.0, 0.9]),
        (
            "prism = { polygon = [[0, 0], [2, 0], [1, 1], [2, 2], [0, 2]], height = 2 }",
            [0.9, 1.0, 0.9],
            [1.2, 1.0, 0.0],
        ),
        ("mesh = 'a.obj'", [0.3; 3], [0.4; 3]),
        ("mesh = 'a.dae'", [0.3; 3], [0.4; 3]),
        ("mesh = { path = 'a.obj', scale = -3 }", [-0.9; 3], [0.1; 3]),
    ] {
        let scene = with_shape(&scratch, shape).unwrap();
        assert!(!is_free(&scene, &inside) && is_free(&scene, &outside), "{shape}");
    }
    assert_mentions(with_shape(&scratch, "circle = 1").unwrap_err(), &["scene.toml:3", "sphere"]);
    assert_mentions(with_shape(&scratch, "mesh = 'b.stl'").unwrap_err(), &["scene.toml:3", "b.stl"]);
}

#[test]
fn clouds_are_read_in_every_encoding() {
    // Each row is an intensity, then x, y and z.
    let rows = [[7.0, 1.0, 2.0, 3.0], [7.0, f32::NAN, 0.0, 0.0], [7.0, -1.0, -2.0, 0.5]];
    let text: String = rows.map(|[i, x, y, z]| format!("{i} {x} {y} {z}\n")).concat();
    let little: Vec<u8> = rows.as_flattened().iter().flat_map(|value| value.to_le_bytes()).collect();
    let big: Vec<u8> = rows.as_flattened().iter().flat_map(|value| value.to_be_bytes()).collect();
    // One intensity, a reference that repeats it twice, and then x, y and z as a run each.
    let mut packed = [&[46, 0, 0, 0, 48, 0, 0, 0, 3][..], &7f32.to_le_bytes(), &[6 << 5, 3]].concat();
    (1..4).for_each(|k| packed.extend([11].into_iter().chain(rows.iter().flat_map(|row| row[k].to_le_bytes()))));
    let pcd = |data: &str| format!("# c\nFIELDS i x y z\nSIZE 4 4 4 4\nTYPE F F F F\nWIDTH 3\nHEIGHT 1\nDATA {data}\n");
    let ply = |format: &str| {
        let properties = ["i", "x", "y", "z"].map(|name| format!("property float {name}\n")).concat();
        format!(
            "ply\nformat {format} 1.0\nelement vertex 3\n{properties}element face 0\nproperty list uchar int v\nend_header\n"
        )
    };
    let scratch = Scratch::new();
    for (name, header, data) in [
        ("a.pcd", pcd("ascii"), text.as_bytes()),
        ("b.pcd", pcd("binary"), &little),
        ("c.pcd", pcd("binary_compressed"), &packed),
        ("a.ply", ply("ascii"), text.as_bytes()),
        ("b.ply", ply("binary_little_endian"), &little),
        ("c.ply", ply("binary_big_endian"), &big),
    ] {
        let whole = [header.as_bytes(), data].concat();
        let shape = format!("cloud = {{ path = '{name}', radius = 0.2 }}");
        scratch.write(name, &whole);
        let scene = with_shape(&scratch, &shape).unwrap();
        let free = [[1.0, 2.0, 3.1], [-1.0, -2.1, 0.5], [1.0, 2.0, 3.3], [0.0; 3]].map(|at| is_free(&scene, &at));
        assert_eq!(free, [false, false, true, true], "{name}");
        for length in 0..whole.len() - 4 {
            scratch.write(name, &whole[..length]);
            assert_mentions(with_shape(&scratch, &shape).unwrap_err(), &[name]);
        }
    }
}

fn npy(kind: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {fortran_order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn arrays_are_indexed_by_z_then_y_then_x() {
    let scratch = Scratch::new();
    let only = |index: usize, value: &[u8]| [&vec![0; index * value.len()], value, &[0; 200]].concat();
    for file in [
        npy("|b1", "False", "2, 3, 4", &only(12 + 3, &[1])),
        npy("<f8", "False", "2, 3, 4", &only(12 + 3, &0.5f64.to_le_bytes())),
        npy(">i2", "True", "2, 3, 4", &only(3 * 6 + 1, &[255, 255])),
    ] {
        scratch.write("a.npy", file);
        let text = format!("world = {{ map = 'a.npy', resolution = 2 }}\n{POINT}");
        let scene = Scene::load(scratch.write("scene.toml", text)).unwrap();
        let centres = (0..24).map(|cell| [cell % 4, cell / 4 % 3, cell / 12].map(|k| f64::from(2 * k + 1)));
        assert_eq!(Vec::from_iter(centres.filter(|at| !is_free(&scene, at))), [[7.0, 1.0, 3.0]]);
    }
    let flat = on_map(&scratch.write("a.npy", npy("|u1", "False", "2, 2", &[0, 9, 0, 0])), &[0.5; 2], &[0.5; 2], None);
    assert!(!is_free(&flat, &[1.5, 0.5]) && is_free(&flat, &[1.5, 1.5]));
    for (name, content, cause) in [
        ("a.npy", npy("|u1", "False", "9, 9", &[0; 80]), "too short"),
        ("a.npy", npy("|u1", "False", "4,", &[0; 4]), "2 or 3 axes"),
        ("a.npy", npy("<c8", "False", "1, 1", &[0; 8]), "`<c8`"),
        ("a.3dmap", "voxel 2 2 2\n0 0 2".into(), "a.3dmap:2"),
        ("a.3dmap", "voxel 2 0 2".into(), "empty"),
    ] {
        assert_mentions(Scene::load(scratch.write(name, content)).unwrap_err(), &[name, cause]);
    }
}

#[test]
fn a_sphere_finds_the_window_in_a_wall_of_points_voxels_or_triangles() {
    let scratch = Scratch::new();
    let cells = (0..144).map(|cell| [cell % 12, cell / 12]).filter(|cell| !cell.iter().all(|k| (7..11).contains(k)));
    let rows: String = cells.clone().map(|[y, z]| format!("6 {y} {z}\n")).collect();
    scratch.write("a.3dmap", format!("voxel 12 12 12\n{rows}"));
    scratch.write("a.pcd", format!("FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 128\nDATA ascii\n{rows}"));
    let corner = |y: i32, z: i32| format!("v 6 {} {}\n", f64::from(y) - 0.5, f64::from(z) - 0.5);
    let square = |[y, z]: [i32; 2]| {
        [corner(y, z), corner(y + 1, z), corner(y + 1, z + 1), corner(y, z + 1), "f -4 -3 -2 -1\n".into()].concat()
    };
    scratch.write("a.obj", cells.map(square).collect::<String>());
    let among =
        |shape: &str| format!("world.bounds = [[0, 0, 0], [11, 11, 11]]\nobstacle = [{{ shape = {{ {shape} }} }}]");
    let robot = "[[robot]]\nkind = 'translating'\nshape = { sphere = 0.8 }\nstart = [2, 2, 2]\ngoal = [10, 2, 2]";
    for world in
        ["world.map = 'a.3dmap'".into(), among("cloud = { path = 'a.pcd', radius = 0.5 }"), among("mesh = 'a.obj'")]
    {
        let scene = Scene::load(scratch.write("scene.toml", format!("{world}\n{robot}"))).unwrap();
        for mut planner in planners() {
            // The nearest corner of the window is at (6, 6.5, 6.5).
            assert!(solve(&mut planner, &scene, &options(Method::Auto, 0)).length.unwrap() > 15.0, "{world}");
        }
    }
}

#[test]
fn the_scenes_in_space_are_solved() {
    for mut planner in planners() {
        for name in ["shelf", "hole"] {
            assert!(solve(&mut planner, &scene(name), &options(Method::Auto, 0)).paths[0].waypoints.len() > 2);
        }
    }
}

#[test]
fn wavefront_reproduces_the_published_optima_in_space() {
    let Some(folder) = data("movingai-3d") else { return };
    let mut planner = cpu();
    let mut options = options(Method::Wavefront, 0);
    options.smooth = false;
    for (name, count) in [("Simple", 8), ("Complex", 8), ("A1", 4), ("DA1", 4)] {
        let mut scene = on_map(&folder.join(format!("{name}.3dmap")), &[0.0; 3], &[0.0; 3], None);
        let text = std::fs::read_to_string(folder.join(format!("{name}.3dmap.3dscen"))).unwrap();
        let rows = text.lines().skip(2).map(|line| Vec::from_iter(line.split(' ').map(|n| n.parse::<f64>().unwrap())));
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by(|a, b| a[6].total_cmp(&b[6]));
        // From the shortest to the longest, and a long detour: the last number is the ratio to the length with no obstacles.
        let spread = (0..count).map(|k| &rows[k * (rows.len() - 1) / (count - 1)]);
        for row in spread.chain([rows.iter().rfind(|row| row[7] > 1.2).unwrap()]) {
            scene.set_start("robot", &row[..3]).unwrap();
            scene.set_goal("robot", &row[3..6]).unwrap();
            let length = solve(&mut planner, &scene, &options).length.unwrap();
            assert!((length - row[6]).abs() < 1e-4, "{name}: {length} for {row:?}");
        }
    }
}

#[test]
fn a_large_grid_gives_the_shortest_detour_and_no_path_from_a_closed_cell() {
    let scratch = Scratch::new();
    let wall = (0..61 * 61).map(|cell| format!("40 {} {}\n", cell % 61, cell / 61));
    let shell = (0..27).filter(|&cell| cell != 13).map(|cell| format!("{} {} {}\n", cell % 3, cell / 3 % 3, cell / 9));
    let map = scratch.write("a.3dmap", format!("voxel 170 170 170\n{}", String::from_iter(wall.chain(shell))));
    let mut options = options(Method::Wavefront, 0);
    options.smooth = false;
    for mut planner in planners() {
        let around = solve(&mut planner, &on_map(&map, &[39.0, 20.0, 0.0], &[41.0, 20.0, 0.0], None), &options);
        assert!((around.length.unwrap() - 84.0).abs() < 1e-9, "{:?}", around.length);
        let closed = planner.plan(&on_map(&map, &[9.0; 3], &[1.0; 3], None), &options).unwrap();
        assert_eq!(closed.status, Status::NoPath);
    }
}

#[test]
fn auto_finds_a_door_that_the_grid_hides_and_no_door_that_is_too_narrow() {
    let door = |world: &str, width: f64| {
        let low = 4.708;
        let high = 4.708 + width;
        room(&format!(
            "{world}\n[[obstacle]]\nshape = {{ polygon = [[4.8, 0], [5.2, 0], [5.2, {low}], [4.8, {low}]] }}
             [[obstacle]]\nshape = {{ polygon = [[4.8, {high}], [5.2, {high}], [5.2, 10], [4.8, 10]] }}
             [[robot]]\nkind = 'translating'\nshape = {{ circle = 0.3 }}\nstart = [1, 1]\ngoal = [9, 1]"
        ))
    };
    let mut planner = cpu();
    let auto = options(Method::Auto, 0);
    for world in ["", "resolution = 0.02"] {
        assert_mentions(solve(&mut planner, &door(world, 0.61), &auto).notes.concat(), &["`subdivision` took over"]);
    }
    for (scene, method, cell) in
        [(door("", 0.59), Method::Auto, "to spare"), (door("", 0.61), Method::Wavefront, "of 0.01953125 m")]
    {
        let plan = planner.plan(&scene, &options(method, 0)).unwrap();
        assert_eq!(plan.status, Status::NoPath);
        assert_mentions(plan.reason.unwrap(), &[cell]);
    }
}
