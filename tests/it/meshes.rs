//! STL, OBJ, PLY and COLLADA files as exporters write them.

use std::path::Path;

use base64::Engine;
use serde_json::Value;
use wayfield::{Plan, Result, Scene};

use crate::support::{Scratch, assert_mentions};

type Vec3 = nalgebra::Vector3<f64>;

#[test]
fn paths_are_checked_against_meshes_where_their_files_put_them() {
    for (name, is_clear) in [
        ("dae_instance_node", false),
        ("dae_nested_nodes", false),
        ("dae_small_shift", false),
        ("dae_triangle_strip", false),
        ("dae_unit_and_translate", false),
        ("dae_unplaced_geometry", true),
        ("obj_concave_face", true),
        ("obj_some_faces_textured", false),
        ("stl_binary_named_solid", false),
        ("stl_without_name", false),
    ] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/faults").join(name);
        let scene = Scene::load(folder.join("scene.toml")).unwrap();
        let fault = wayfield::check(&scene, &Plan::load(folder.join("straight.json")).unwrap()).unwrap().fault;
        assert_eq!(fault.is_none(), is_clear, "{name}: {fault:?}");
    }
}

/// The triangles that are read from a file, as its picture in glTF has them.
fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Vec<[Vec3; 3]>> {
    let scratch = Scratch::new();
    scratch.write(name, content);
    let text = format!("world.bounds = [[-9, -9, -9], [9, 9, 9]]\n[[obstacle]]\nshape.mesh = '{name}'");
    wayfield::render(&Scene::load(scratch.write("scene.toml", text))?, None, scratch.path("scene.gltf"))?;
    let gltf: Value = serde_json::from_str(&scratch.read("scene.gltf")).unwrap();
    let encoded = gltf["buffers"][0]["uri"].as_str().unwrap().split_once(',').unwrap().1;
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
    let words = |accessor: &Value| {
        let view = &gltf["bufferViews"][accessor.as_u64().unwrap() as usize];
        let [offset, length] = ["byteOffset", "byteLength"].map(|key| view[key].as_u64().unwrap() as usize);
        bytes[offset..][..length].as_chunks::<4>().0
    };
    let primitive = &gltf["meshes"][0]["primitives"][0];
    let coordinates = words(&primitive["attributes"]["POSITION"]);
    let corner = |index: [u8; 4]| {
        Vec3::from_fn(|axis, _| f32::from_le_bytes(coordinates[3 * u32::from_le_bytes(index) as usize + axis]).into())
    };
    Ok(words(&primitive["indices"]).as_chunks::<3>().0.iter().map(|face| face.map(corner)).collect())
}

/// Requires the surface of the box from `low` to `high`, wound outwards.
#[track_caller]
fn assert_box(name: &str, content: impl AsRef<[u8]>, low: [f64; 3], high: [f64; 3]) {
    let what = String::from_utf8_lossy(content.as_ref()).into_owned();
    let triangles = read(name, content).unwrap_or_else(|error| panic!("{error}\n{what}"));
    let corners = || triangles.as_flattened().iter().copied();
    let size = Vec3::from(high) - Vec3::from(low);
    let volume: f64 = triangles.iter().map(|[a, b, c]| a.dot(&b.cross(c)) / 6.0).sum();
    let area: f64 = triangles.iter().map(|[a, b, c]| (b - a).cross(&(c - a)).norm() / 2.0).sum();
    let errors = [
        (corners().reduce(|a, b| a.inf(&b)).unwrap() - Vec3::from(low)).norm(),
        (corners().reduce(|a, b| a.sup(&b)).unwrap() - Vec3::from(high)).norm(),
        volume - size.product(),
        area - 2.0 * size.dot(&size.yzx()),
    ];
    assert!(errors.iter().all(|error| error.abs() < 1e-4), "{errors:?}\n{what}");
}

const SIZE: [f64; 3] = [1.0, 2.0, 3.0];
/// The corners and faces of the box from the origin to `SIZE`.
const CORNERS: [&str; 8] = ["0 0 0", "0 0 3", "0 2 0", "0 2 3", "1 0 0", "1 0 3", "1 2 0", "1 2 3"];
const QUADS: [[usize; 4]; 6] = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]];

fn each_quad(write: impl Fn([usize; 4]) -> String) -> String {
    QUADS.map(write).concat()
}

const PLACED: &str = "<instance_geometry url='#g'/>";

fn dae(nodes: &str) -> String {
    let triangles = each_quad(|[a, b, c, d]| format!("{a} {b} {c} {a} {c} {d} "));
    dae_of(&format!("<triangles count='12'>{VERTEX}<p>{triangles}</p></triangles>"), nodes)
}

const VERTEX: &str = "<input semantic='VERTEX' source='#v' offset='0'/>";

fn dae_of(faces: &str, nodes: &str) -> String {
    format!(
        "<COLLADA xmlns='http://www.collada.org/2005/11/COLLADASchema'>\n\
         <asset><unit meter='1'/><up_axis>Y_UP</up_axis></asset><library_geometries><geometry id='g'><mesh>\n\
         <source id='s'><float_array id='a'>{}</float_array><technique_common>\n\
         <accessor source='#a' count='8' stride='3'><param name='X'/><param name='Y'/><param name='Z'/></accessor>\n\
         </technique_common></source><vertices id='v'><input semantic='POSITION' source='#s'/></vertices>\n\
         {faces}</mesh></geometry></library_geometries>\n\
         <library_nodes><node id='part'><translate>1 0 0</translate>{PLACED}</node></library_nodes>\n\
         <library_visual_scenes><visual_scene id='w'><node id='top'>{nodes}</node></visual_scene>\n\
         </library_visual_scenes><scene><instance_visual_scene url='#w'/></scene></COLLADA>",
        CORNERS.join(" ")
    )
}

#[test]
fn collada_transforms_compose_from_the_root_down_and_keep_the_outside_out() {
    let turn = "<rotate>0 0 2 90</rotate>";
    for (nodes, low, high) in [
        (PLACED.to_owned(), [0.0; 3], SIZE),
        (format!("<translate>5 0 0</translate>{turn}{PLACED}"), [3.0, 0.0, 0.0], [5.0, 1.0, 3.0]),
        (format!("{turn}<node>{PLACED}<translate>5 0 0</translate></node>"), [-2.0, 5.0, 0.0], [0.0, 6.0, 3.0]),
        (format!("{turn}<instance_node url='#part'/>"), [-2.0, 1.0, 0.0], [0.0, 2.0, 3.0]),
        (format!("<scale>-2 1 1</scale>{PLACED}"), [-2.0, 0.0, 0.0], [0.0, 2.0, 3.0]),
        (format!("<matrix>0 1 0 4 1 0 0 0 0 0 1 0 0 0 0 1</matrix>{PLACED}"), [4.0, 0.0, 0.0], [6.0, 1.0, 3.0]),
        (format!("<lookat>4 0 0 0 0 0 0 0 1</lookat>{PLACED}"), [4.0, 0.0, 0.0], [7.0, 1.0, 2.0]),
    ] {
        assert_box("a.dae", dae(&nodes), low, high);
        let halved = dae(&nodes).replace("meter='1'", "meter='0,5'");
        assert_box("a.dae", halved, low.map(|value| value / 2.0), high.map(|value| value / 2.0));
    }
    let thrice = format!("{PLACED}<instance_node url='#part'/><node>{turn}<instance_node url='#part'/></node>");
    assert_eq!(read("a.dae", dae(&thrice)).unwrap().len(), 36);
}

#[test]
fn collada_faces_are_read_in_every_layout() {
    let normals = "<input semantic='NORMAL' source='#n' offset='0'/><input semantic='VERTEX' source='#v' offset='2'/>";
    let quads = each_quad(|[a, b, c, d]| format!("<p>{a} {b} {c} {d}</p>"));
    let strips = each_quad(|[a, b, c, d]| format!("<p>{a} {b} {d} {c}</p>"));
    let interleaved = each_quad(|quad| quad.map(|corner| format!("9 -1 {corner} ")).concat());
    for faces in [
        format!("<polygons count='6'>{VERTEX}{quads}</polygons><lines count='1'>{VERTEX}<p>0 7</p></lines>"),
        format!("<trifans count='6'>{VERTEX}{quads}</trifans><triangles count='0'/>"),
        format!("<tristrips count='6'>{VERTEX}{strips}</tristrips>"),
        format!(
            "<polylist count='6'>{normals}<vcount>4 4 4 <!-- more --> 4 4 4</vcount><p>{interleaved}</p></polylist>"
        ),
    ] {
        assert_box("a.dae", dae_of(&faces, PLACED), [0.0; 3], SIZE);
    }
    let padded = dae(PLACED)
        .replace(&CORNERS.join(" "), &format!("7 7 {}", CORNERS.map(|corner| format!("8 {corner} 9")).join(" ")))
        .replace("stride='3'>", "stride='5' offset='2'><param/>");
    assert_box("a.dae", padded, [0.0; 3], SIZE);

    let pierced = format!("<polygons count='1'>{VERTEX}<ph><p>0 1 2 3</p><h>4 5 6 7</h></ph></polygons>");
    let frame = dae_of(&pierced, PLACED).replace(&CORNERS.join(" "), "0 0 0 3 0 0 3 3 0 0 3 0 1 1 0 2 1 0 2 2 0 1 2 0");
    let areas = read("a.dae", frame).unwrap().into_iter().map(|[a, b, c]| (b - a).cross(&(c - a)).z / 2.0);
    assert_eq!(areas.sum::<f64>(), 8.0);
}

#[test]
fn what_collada_cannot_place_is_refused_by_name() {
    let doubling =
        |k: usize| format!("<node id='{k}'>{}</node>", format!("<instance_node url='#{}'/>", k + 1).repeat(2));
    for (nodes, cause) in [
        ("<instance_node url='#top'/>", "inside itself"),
        (&((0..40).map(doubling).collect::<String>() + "<node id='40'/>"), "placed nodes"),
        ("<instance_geometry url='other.dae#g'/>", "`other.dae#g` names no <geometry>"),
        ("<instance_controller url='#skin'/>", "<instance_controller>"),
        ("<skew>45 0 1 0 1 0 0</skew>", "<skew>"),
        ("<translation>1 0 0</translation>", "<translation>"),
        ("<translate>1 0</translate>", "3 numbers"),
        ("<rotate>0 0 0 90</rotate>", "no length"),
        ("<matrix>1 0 0 0 0 1 0 0 0 0 1 0 5 0 0 1</matrix>", "row by row"),
        ("<asset><unit meter='0.01'/></asset>", "<unit> differs"),
    ] {
        assert_mentions(read("a.dae", dae(&format!("{nodes}{PLACED}"))).unwrap_err(), &["a.dae:8", cause]);
    }
}

#[test]
fn obj_is_read_in_every_spelling() {
    let vertices = |more: &str| CORNERS.map(|corner| format!("v {corner}{more}\n")).concat();
    let faces = each_quad(|quad| format!("f {}\n", quad.map(|corner| (corner + 1).to_string()).join(" ")));
    let backwards =
        each_quad(|[a, b, c, d]| format!("f -{}/1 -{}//1 \\\n -{}/1/1 -{} # a\n", 8 - a, 8 - b, 8 - c, 8 - d));
    for text in [
        format!("mtllib gone.mtl\no a box\n{}vt 0 0\nvn 0 0 1\ns off\n{backwards}l 1 8\nv 9 9 9", vertices("")),
        format!("{faces}{}", vertices(" 0.5 0.5 1")),
        format!("# in C:\\parts\\\n{}{faces}", vertices("\t1.0")).to_uppercase(),
    ] {
        assert_box("a.obj", text, [0.0; 3], SIZE);
    }
    assert_box("a.obj", vertices(" 2") + &faces, [0.0; 3], SIZE.map(|side| side / 2.0));
    for (line, cause) in [
        ("f 1 2 9", "vertex 9"),
        ("f 0 1 2", "`0` names no vertex"),
        ("f -9 1 2", "`-9` names no vertex"),
        ("v 1 2", "v x y z"),
        ("v 1 2 3 0", "vertex / w"),
        ("v 1 2 nan", "finite"),
        ("surf 0 1 0 1 1 2 3 4", "`surf`"),
        ("face 1 2 3", "`face`"),
    ] {
        assert_mentions(read("a.obj", format!("{}{line}\n{faces}", vertices(""))).unwrap_err(), &["a.obj:9", cause]);
    }
}

#[test]
fn stl_is_read_in_every_spelling() {
    let triangles = QUADS.map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).concat();
    let facet = |triangle: &[usize; 3]| {
        let corners = triangle.map(|corner| format!("vertex {}\n", CORNERS[corner])).concat();
        format!("facet normal 1.#IND nan 0\nouter loop\n{corners}endloop\nendfacet\n")
    };
    let solid = |name: &str, part: &[[usize; 3]]| {
        format!("solid{name}\n{}endsolid{name}\n", String::from_iter(part.iter().map(facet)))
    };
    let whole = solid("", &triangles);
    for text in [
        solid(" outer vertex é", &triangles[..5]) + &solid(" b", &triangles[5..]),
        whole.to_uppercase(),
        whole.replace('\n', " "),
        whole.clone() + "\0\0\0",
        whole.clone() + "\u{1a}",
    ] {
        assert_box("a.stl", text, [0.0; 3], SIZE);
    }
    assert_mentions(read("a.stl", whole.replace("endsolid", "")).unwrap_err(), &["cut short"]);
    assert_mentions(read("a.stl", whole.replace("vertex 0 0 3", "vertx 0 0 3")).unwrap_err(), &["a.stl:5", "`vertx`"]);

    let binary = |title: &str, count: u32, tail: &[u8]| {
        let mut bytes = [format!("{title:80}").as_bytes(), &count.to_le_bytes()].concat();
        for triangle in &triangles {
            let numbers = triangle.iter().flat_map(|&corner| CORNERS[corner].split(' ')).map(|n| n.parse().unwrap());
            bytes.extend([0f32; 3].into_iter().chain(numbers).flat_map(f32::to_le_bytes).chain([0, 0]));
        }
        [&bytes, tail].concat()
    };
    for title in ["", "solid part\nfacet normal", "s\0o\0l\0i\0d\0"] {
        for tail in [&b""[..], b"\r\n", &[0; 100]] {
            assert_box("a.stl", binary(title, 12, tail), [0.0; 3], SIZE);
        }
    }
    for count in [0, 11, 13, u32::MAX] {
        assert_mentions(read("a.stl", binary("solid", count, b"")).unwrap_err(), &["the file holds 12"]);
    }
}

/// The box as a PLY file, whose `element` has `faces` among other properties, and follows an element of no bearing.
fn ply(format: &str, element: &str, faces: &[Vec<i32>]) -> Vec<u8> {
    let header = format!(
        "ply\nformat {format} 1.0\nelement material 1\nproperty list uchar int name\nelement vertex 8\nproperty float x\n\
         property float y\nproperty float z\nproperty uchar red\nelement {element} {}\nproperty uchar flags\n\
         property list uchar int vertex_indices\nproperty list uchar float texcoord\nend_header\n",
        faces.len()
    );
    // Each number as text, and as little-endian bytes.
    let byte = |value: u8| (value.to_string(), vec![value]);
    let int = |value: &i32| (value.to_string(), value.to_le_bytes().to_vec());
    let float = |word: &str| (word.to_owned(), word.parse::<f32>().unwrap().to_le_bytes().to_vec());
    let mut rows = vec![vec![byte(1), int(&7)]];
    rows.extend(CORNERS.map(|corner| corner.split(' ').map(float).chain([byte(255)]).collect()));
    for face in faces {
        let start = [byte(0), byte(face.len() as u8)];
        rows.push(start.into_iter().chain(face.iter().map(int)).chain([byte(1), float("0.5")]).collect());
    }
    let mut bytes = header.into_bytes();
    for row in rows {
        for (text, binary) in row {
            match format {
                "ascii" => bytes.extend(format!("{text} ").bytes()),
                "binary_little_endian" => bytes.extend(binary),
                _ => bytes.extend(binary.iter().rev()),
            }
        }
        bytes.extend((format == "ascii").then_some(b'\n'));
    }
    bytes
}

#[test]
fn ply_polygons_and_strips_are_read_as_text_and_in_binary() {
    let quads = QUADS.map(|quad| Vec::from(quad.map(|corner| corner as i32)));
    let strips = [quads.iter().flat_map(|quad| [quad[0], quad[1], quad[3], quad[2], -1]).collect()];
    for format in ["ascii", "binary_little_endian", "binary_big_endian"] {
        let whole = ply(format, "face", &quads);
        assert_box("a.ply", &whole, [0.0; 3], SIZE);
        assert_box("a.ply", ply(format, "tristrips", &strips), [0.0; 3], SIZE);
        for length in 0..whole.len() - 4 {
            assert_mentions(read("a.ply", &whole[..length]).unwrap_err(), &["a.ply"]);
        }
        assert_mentions(
            read("a.ply", [&whole, &b"3 0 1 2"[..]].concat()).unwrap_err(),
            &["more than its header counts"],
        );
        assert_mentions(read("a.ply", ply(format, "face", &[vec![0, 1, 8]])).unwrap_err(), &["vertex 8"]);
        assert_mentions(read("a.ply", ply(format, "face", &[vec![0, 1, -1]])).unwrap_err(), &["vertex -1"]);
        assert_mentions(read("a.ply", ply(format, "face", &[])).unwrap_err(), &["no faces", "`cloud`"]);

        let cloud = wayfield::Shape::from_cloud_file(Scratch::new().write("a.ply", whole), 0.1);
        assert_mentions(cloud.unwrap_err(), &["a.ply", "has faces", "`mesh`"]);
    }
}
