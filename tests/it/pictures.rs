//! Pictures are judged by their pixels, and saved fields by their bytes.

use image::RgbImage;
use wayfield::{Backend, FieldKind, FieldOptions, Options, Plan, Planner, Scene, render};

use crate::support::{Scratch, assert_mentions, grid_map, hardware, plan_through, scene};

fn picture(scene: &Scene, plan: Option<&Plan>) -> RgbImage {
    let scratch = Scratch::new();
    render(scene, plan, scratch.path("a.PNG")).unwrap();
    image::open(scratch.path("a.PNG")).unwrap().into_rgb8()
}

/// The colour at shares of the way across and down.
fn colour(picture: &RgbImage, across: f64, down: f64) -> [u8; 3] {
    picture.get_pixel((across * f64::from(picture.width())) as u32, (down * f64::from(picture.height())) as u32).0
}

/// Which quarters are dark: top left, top right, bottom left, bottom right.
fn dark_quarters(scene: &Scene) -> [bool; 4] {
    let picture = picture(scene, None);
    [(0.2, 0.3), (0.8, 0.3), (0.2, 0.7), (0.8, 0.7)].map(|(x, y)| colour(&picture, x, y).iter().all(|&part| part < 110))
}

#[test]
fn maps_and_obstacles_are_drawn_the_right_way_up() {
    let scratch = Scratch::new();
    let load = |name, content: &str| Scene::load(scratch.write(name, content)).unwrap();
    let top_left = [true, false, false, false];
    assert_eq!(dark_quarters(&load("a.map", &grid_map(&["@.", ".."]))), top_left);
    assert_eq!(dark_quarters(&load("a.pgm", "P2 2 2 255 0 255 255 255\n")), top_left);
    let disc = "world.bounds = [[0, 0], [2, 2]]\nobstacle = [{ shape = { circle = 0.4, at = [0.5, 1.5] } }]";
    assert_eq!(dark_quarters(&load("a.toml", disc)), top_left);
    // A quarter turn to the left takes the top left to the bottom left.
    let turned = load("a.yaml", "image: a.pgm\nresolution: 1\norigin: [1e9, 5, 1.5707963]");
    assert_eq!(dark_quarters(&turned), [false, false, true, false]);
}

#[test]
fn a_one_cell_wall_shows_on_a_huge_map() {
    let scratch = Scratch::new();
    let row = format!("{}@{}", ".".repeat(4001), ".".repeat(4000));
    let picture = picture(&Scene::load(scratch.write("a.map", grid_map(&[row.as_str(); 400]))).unwrap(), None);
    let x = picture.width() / 2;
    let y = picture.height() / 2;
    assert!((x - 3..x + 3).any(|x| picture.get_pixel(x, y).0[0] < 190));
}

#[test]
fn a_plan_adds_its_sweep_and_a_failed_one_still_shows_the_scene() {
    let text = "world.bounds = [[0, 0], [10, 2]]
        robot = [{ kind = 'translating', shape.circle = 0.4, start = [1, 1], goal = [9, 1] }]";
    let mut scene = Scene::from_toml(text).unwrap();
    let mut planner = Planner::new(&hardware(Backend::Cpu)).unwrap();
    let plan = planner.plan(&scene, &Options::default()).unwrap();
    let with = picture(&scene, Some(&plan));
    let without = picture(&scene, None);
    assert!(colour(&with, 0.5, 0.55)[1] < colour(&without, 0.5, 0.55)[1] - 15);
    assert_eq!(colour(&with, 0.5, 0.2), colour(&without, 0.5, 0.2));

    scene.set_start("robot", &[f64::NAN, 1.0]).unwrap();
    let scratch = Scratch::new();
    let failed = planner.plan(&scene, &Options::default()).unwrap();
    render(&scene, Some(&failed), scratch.path("a.svg")).unwrap();
    assert_mentions(scratch.read("a.svg"), &["id=\"wavefront\"", "id=\"skeleton\"", "stroke-dasharray"]);
    assert!(!scratch.read("a.svg").lines().any(|line| line.starts_with("<path") && line.contains("NaN")));
}

/// How many pixels are clearly of the start's blue, and how many of the goal's orange.
fn blue_and_orange(picture: &RgbImage) -> [f64; 2] {
    let count =
        |more: usize, less: usize| picture.pixels().filter(|p| p.0[more].saturating_sub(p.0[less]) > 60).count();
    [count(2, 0) as f64, count(0, 2) as f64]
}

#[test]
fn a_spatial_robot_shows_at_its_true_size_even_inside_an_obstacle() {
    let scene = |radius: f64, rest: &str| {
        let robot = format!("{{ kind = 'translating', shape.sphere = {radius}, start = [5, 5, 2], goal = [5, 5, 8] }}");
        Scene::from_toml(&format!("world.bounds = [[0, 0, 0], [10, 10, 10]]\nrobot = [{robot}]\n{rest}")).unwrap()
    };
    let [small, _] = blue_and_orange(&picture(&scene(0.7, ""), None));
    let [large, _] = blue_and_orange(&picture(&scene(1.4, ""), None));
    assert!((large / small - 4.0).abs() < 0.4, "{large} and {small}");
    let [boxed, _] =
        blue_and_orange(&picture(&scene(1.4, "obstacle = [{ shape = { box = [4, 4, 4], at = [5, 5, 2] } }]"), None));
    assert!(boxed > 0.8 * large, "{boxed} of {large}");
}

#[test]
fn a_spatial_plan_is_drawn_with_z_up_and_a_vector_trace() {
    let text = "world.bounds = [[0, 0, 0], [10, 10, 10]]
        robot = [{ kind = 'translating', shape.sphere = 1, start = [5, 5, 1], goal = [5, 5, 9] }]";
    let scene = Scene::from_toml(text).unwrap();
    let plan = plan_through(&[&[5.0, 5.0, 1.0], &[5.0, 5.0, 9.0]]);
    let picture = picture(&scene, Some(&plan));
    let [red, _, blue] = colour(&picture, 0.52, 0.74);
    let [top_red, _, top_blue] = colour(&picture, 0.52, 0.26);
    assert!(blue.saturating_sub(red) > 60 && top_red.saturating_sub(top_blue) > 60);

    let scratch = Scratch::new();
    render(&scene, Some(&plan), scratch.path("a.svg")).unwrap();
    let svg = scratch.read("a.svg");
    let document = roxmltree::Document::parse(&svg).unwrap();
    let trace = document.descendants().find(|node| node.attribute("class") == Some("trace")).unwrap();
    assert!(trace.children().any(|node| node.has_tag_name("path")));
}

#[test]
fn the_bodies_that_a_failure_names_are_red_where_it_happens() {
    let one_link = "kind = 'arm', base = [5, 5, 0], start = [3.1], goal = [0], \
                    link = [{ name = 'only', joint = 'continuous', shape = { box = [3, 0.6], at = [1.5, 0] } }]";
    let planar = format!(
        "world.bounds = [[0, 0], [10, 10]]\nobstacle = [{{ shape = {{ circle = 1, at = [8.5, 5] }} }}]\nrobot = [{{ {one_link} }}]"
    );
    let spatial = "world.bounds = [[0, 0, 0], [10, 10, 10]]\nobstacle = [{ shape = { box = [1, 1, 1], at = [5, 5, 8] } }]\n\
                   robot = [{ kind = 'translating', shape.sphere = 1, start = [5, 5, 2], goal = [5, 5, 7] }]";
    let is_red = |[red, green, blue]: [u8; 3]| red > 100 && red / 2 > green && red > blue && blue > green;
    for (text, [named, spared]) in [(&*planar, [(0.62, 0.5), (0.35, 0.49)]), (spatial, [(0.52, 0.39), (0.52, 0.69)])] {
        let scene = Scene::from_toml(text).unwrap();
        let scratch = Scratch::new();
        let plan = crate::support::cpu().plan(&scene, &Options::default()).unwrap();
        let picture = picture(&scene, Some(&plan));
        assert_eq!([named, spared].map(|(x, y)| is_red(colour(&picture, x, y))), [true, false], "{text}");
        render(&scene, Some(&plan), scratch.path("a.html")).unwrap();
        assert!(
            ["class=\"part\" fill=\"#d81e3c", "[216,30,60]"].iter().any(|red| scratch.read("a.html").contains(red))
        );
    }
}

#[test]
fn names_stay_text() {
    let text = r#"world.bounds = [[0, 0], [1, 1]]
        obstacle = [{ name = "</title><b>&\u0007", shape.circle = 0.1 }]"#;
    let scratch = Scratch::new();
    render(&Scene::from_toml(text).unwrap(), None, scratch.path("a.svg")).unwrap();
    let svg = scratch.read("a.svg");
    assert!(roxmltree::Document::parse(&svg).unwrap().descendants().any(|node| node.text() == Some("</title><b>& ")));
}

#[test]
fn what_cannot_be_drawn_is_an_error() {
    let scratch = Scratch::new();
    let plan = serde_json::from_str(r#"{"paths": [{"waypoints": [[1, 2]]}]}"#).unwrap();
    assert_mentions(render(&scene("bar"), Some(&plan), scratch.path("a.svg")).unwrap_err(), &["3 numbers"]);
    assert_mentions(render(&scene("bar"), None, scratch.path("a.gif")).unwrap_err(), &["a.gif", ".svg or .png"]);
}

#[test]
fn a_field_is_saved_as_the_map_is_stored() {
    let scratch = Scratch::new();
    let scene = Scene::load(scratch.write("a.map", grid_map(&["..@", "@.."]))).unwrap();
    let mut options = FieldOptions::default();
    (options.kind, options.goals) = (FieldKind::Wavefront, vec![vec![0.0, 0.0]]);
    let field = Planner::new(&hardware(Backend::Cpu)).unwrap().field(&scene, &options).unwrap();
    ["a.npy", "a.png", "a.svg"].iter().for_each(|name| field.save(scratch.path(name)).unwrap());

    let bytes = std::fs::read(scratch.path("a.npy")).unwrap();
    let (header, data) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    assert!(header.starts_with(b"\x93NUMPY\x01\x00") && header.ends_with(b"\n") && header.len() % 64 == 0);
    assert_mentions(String::from_utf8_lossy(header), &["'<f4'", "'shape': (2, 3"]);
    let values = Vec::from_iter(data.as_chunks().0.iter().copied().map(f32::from_le_bytes));
    assert_eq!(values, [0.0, 1.0, f32::INFINITY, f32::INFINITY, 2.0, 3.0]);

    let picture = image::open(scratch.path("a.png")).unwrap().into_rgb8();
    assert_eq!(Vec::from_iter(picture.pixels().map(|pixel| pixel.0[2] < 60)), [false, false, true, true, false, false]);
    assert!(roxmltree::Document::parse(&scratch.read("a.svg")).is_ok());
}

#[test]
fn a_page_holds_the_motion_and_keeps_names_as_text() {
    let name = "</script><b>";
    let scene = crate::support::room(&format!(
        "[[obstacle]]\nshape = {{ circle = 1, at = [9, 7.2] }}\n\
         [[robot]]\nname = '{name}'\nkind = 'translating'\nshape.circle = 0.5\nstart = [1, 5]\ngoal = [9, 5]"
    ));
    let scratch = Scratch::new();
    let plan = crate::support::cpu().plan(&scene, &Default::default()).unwrap();
    render(&scene, Some(&plan), scratch.path("plan.html")).unwrap();
    let page = scratch.read("plan.html");
    assert!(!page.contains("<b>"));
    let packed = page.split_once("id=\"data\">").unwrap().1.split_once("</script>").unwrap().0;
    let data: serde_json::Value = serde_json::from_str(packed).unwrap();
    assert_eq!(data["title"], name);
    let last = |plot: usize| data["plots"][plot]["lines"][0][1].as_array().unwrap().last().unwrap().as_f64().unwrap();
    assert!((last(0) - 0.7).abs() < 1e-6 && (last(1) - 9.0).abs() < 1e-9, "{} {}", last(0), last(1));
    assert_mentions(render(&scene, None, scratch.path("plan.gltf")).unwrap_err(), &["spatial"]);
}

#[test]
fn gltf_carries_the_box_from_shelf_to_shelf() {
    use base64::Engine;
    let scratch = Scratch::new();
    let scene = scene("restock");
    let plan =
        crate::support::solve(&mut crate::support::cpu(), &scene, &crate::support::options(Default::default(), 0));
    render(&scene, Some(&plan), scratch.path("plan.gltf")).unwrap();
    let file: serde_json::Value = serde_json::from_str(&scratch.read("plan.gltf")).unwrap();
    let encoded = file["buffers"][0]["uri"].as_str().unwrap().split_once(',').unwrap().1;
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();

    let path = plan.paths.last().unwrap();
    let animation = &file["animations"][0];
    let index = |value: &serde_json::Value| value.as_u64().unwrap() as usize;
    let mut channels = animation["channels"].as_array().unwrap().iter();
    let channel =
        channels.find(|channel| file["nodes"][index(&channel["target"]["node"])]["name"] == *path.name).unwrap();
    let accessor = &file["accessors"][index(&animation["samplers"][index(&channel["sampler"])]["output"])];
    let view = &file["bufferViews"][index(&accessor["bufferView"])];
    let end = index(&view["byteOffset"]) + index(&view["byteLength"]);
    for (word, goal) in bytes[end - 12..end].chunks(4).zip(path.waypoints.last().unwrap()) {
        assert!((f64::from(f32::from_le_bytes(word.try_into().unwrap())) - goal).abs() < 1e-6);
    }
}

/// The numbers in an SVG attribute, in order.
fn numbers(text: &str) -> Vec<f64> {
    text.split(|c: char| !(c.is_ascii_digit() || c == '.' || c == '-')).filter_map(|word| word.parse().ok()).collect()
}

fn path_numbers(node: roxmltree::Node) -> Vec<f64> {
    numbers(node.attribute("d").unwrap())
}

/// The text of a picture in the format of `name`. Of a page, this is the SVG in it.
fn svg_of(scene: &Scene, plan: Option<&Plan>, name: &str) -> String {
    let scratch = Scratch::new();
    render(scene, plan, scratch.path(name)).unwrap();
    let text = scratch.read(name);
    text[text.find("<svg").unwrap()..text.find("</svg>").unwrap()].to_owned() + "</svg>"
}

/// What a reader learns from a picture's axes and scale bar.
struct Ruler {
    /// For each axis, its ticks as a value and a pixel.
    ticks: [Vec<[f64; 2]>; 2],
    /// The scale bar's label, and its length in pixels.
    bar: (String, f64),
}

impl Ruler {
    fn of(svg: &str) -> Self {
        let document = roxmltree::Document::parse(svg).unwrap();
        let size = numbers(document.root_element().attribute("viewBox").unwrap());
        let children = |id| document.descendants().find(|node| node.attribute("id") == Some(id)).unwrap().children();
        let labels = |id| children(id).filter_map(|node| node.attribute("aria-label"));
        for label in document.descendants().filter(|node| node.has_attribute("aria-label")) {
            let corner = numbers(label.attribute("transform").unwrap());
            let last_letter = numbers(label.attribute("d").unwrap().rsplit('M').next().unwrap())[0];
            let is_on_page = corner[0] + corner[2] * (last_letter + 6.0) < size[2] && corner[1] + 12.0 < size[3];
            assert!(corner[0] > 0.0 && corner[1] > 0.0 && is_on_page, "{label:?}");
        }
        let ticks = [(0, "x-axis"), (1, "y-axis")].map(|(axis, id)| {
            let marks = children(id).filter(|node| node.attribute("class") == Some("tick"));
            Vec::from_iter(
                labels(id).zip(marks).map(|(label, mark)| [label.parse().unwrap(), path_numbers(mark)[axis]]),
            )
        });
        let bar = path_numbers(children("scale-bar").find(roxmltree::Node::is_element).unwrap())[2];
        Self { ticks, bar: (labels("scale-bar").next().unwrap().into(), bar) }
    }

    /// The pixel of a point, by the first and the last tick of each axis.
    fn pixel(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| {
            let [first, last] = [self.ticks[axis][0], *self.ticks[axis].last().unwrap()];
            first[1] + (point[axis] - first[0]) * (last[1] - first[1]) / (last[0] - first[0])
        })
    }

    /// Pixels per unit of length, by the scale bar.
    fn scale(&self) -> f64 {
        self.bar.1 / numbers(&self.bar.0)[0]
    }
}

#[test]
fn the_axes_and_the_scale_bar_locate_a_cell_in_the_users_coordinates() {
    let scratch = Scratch::new();
    // One blocked cell, in column 30 and in row 5 from the top, of 40 by 20.
    let cells = |blocked: &str, free: &str| {
        let row = |y| String::from_iter((0..40).map(|x| if (x, y) == (30, 5) { blocked } else { free }));
        Vec::from_iter((0..20).map(row))
    };
    scratch.write("a.pgm", format!("P2 40 20 255\n{}\n", cells("0 ", "255 ").join("\n")));
    let ros = |cell: f64, [x, y, yaw]: [f64; 3]| {
        let yaml = scratch.write("a.yaml", format!("image: a.pgm\nresolution: {cell}\norigin: [{x}, {y}, {yaw}]"));
        let ([along, up], (sin, cos)) = ([30.5 * cell, 14.5 * cell], yaw.sin_cos());
        (Scene::load(yaml).unwrap(), [x + along * cos - up * sin, y + along * sin + up * cos], cell, " m")
    };
    let rows = cells("@", ".");
    let grid = Scene::load(scratch.write("a.map", grid_map(&Vec::from_iter(rows.iter().map(String::as_str))))).unwrap();
    let cases = [
        ros(0.25, [-3.2, 7.7, 0.0]),
        ros(0.002, [0.1, -0.01, 0.0]),
        ros(0.5, [500_000.3, -4_649_776.2, 2.2]),
        (grid, [30.0, 5.0], 1.0, " cells"),
    ];
    for (scene, centre, cell, unit) in cases {
        let field = crate::support::cpu().field(&scene, &FieldOptions::default()).unwrap();
        ["field.svg", "field.png"].iter().for_each(|name| field.render(scratch.path(name)).unwrap());
        let of_field = (scratch.read("field.svg"), image::open(scratch.path("field.png")).unwrap().into_rgb8());
        let of_scene = ["a.svg", "a.html"].map(|name| (svg_of(&scene, None, name), picture(&scene, None)));
        for (svg, picture) in of_scene.into_iter().chain([of_field]) {
            let ruler = Ruler::of(&svg);
            let [x, y] = ruler.pixel(centre);
            let side = cell * ruler.scale();
            assert!((ruler.pixel([centre[0] + cell, centre[1]])[0] - x - side).abs() < 0.05);
            let label = &ruler.bar.0;
            assert!(
                label.ends_with(unit) && ["1", "2", "5"].contains(&label.replace(unit, "").trim_matches(['0', '.']))
            );
            for [dx, dy] in [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]] {
                let is_dark = |sides: f64| {
                    let pixel = picture.get_pixel((x + dx * sides * side) as u32, (y + dy * sides * side) as u32);
                    pixel.0.iter().all(|&part| part < 110)
                };
                assert!(is_dark(0.4) && !is_dark(0.8), "{centre:?} at {x}, {y}");
            }
        }
    }
}

#[test]
fn the_labels_of_a_thin_world_stay_on_the_page() {
    for bounds in ["[[1000.3, 0], [1000.4, 90]]", "[[0, 0.3], [9000, 0.4]]"] {
        let ruler = Ruler::of(&svg_of(&Scene::from_toml(&format!("world.bounds = {bounds}")).unwrap(), None, "a.svg"));
        assert!(ruler.ticks.iter().all(|ticks| !ticks.is_empty()));
    }
}

/// `count` rigid robots of this `shape` in a world of 40 by 20 m, and a plan that moves each by `shift` and turns it
/// from a heading of 0 to one of `turn`. The first starts at (2, 2).
fn fleet(count: u32, shape: &str, [dx, dy]: [f64; 2], turn: f64) -> (Scene, Plan) {
    let mut text = "world.bounds = [[0, 0], [40, 20]]\n".to_owned();
    let mut paths = Vec::new();
    for index in 0..count {
        let [x, y] = [index % 20, index / 20].map(|at| 2.0 + 1.7 * f64::from(at));
        let ends = [[x, y, 0.0], [x + dx, y + dy, turn]];
        text += &format!("[[robot]]\nname = 'r{index}'\nkind = 'rigid'\nshape.{shape}\n");
        text += &format!("start = {:?}\ngoal = {:?}\n", ends[0], ends[1]);
        paths.push(serde_json::json!({ "name": format!("r{index}"), "waypoints": ends, "times": [0, 40] }));
    }
    (Scene::from_toml(&text).unwrap(), serde_json::from_value(serde_json::json!({ "paths": paths })).unwrap())
}

#[test]
fn a_disc_shows_its_heading_at_both_ends_and_on_the_way() {
    for (count, name) in [(1, "a.svg"), (1, "a.html"), (2, "a.svg")] {
        let (scene, plan) = fleet(count, "circle = 0.5", [0.0, 16.0], 2.0);
        let svg = svg_of(&scene, Some(&plan), name);
        let ruler = Ruler::of(&svg);
        let document = roxmltree::Document::parse(&svg).unwrap();
        let layer = document.descendants().find(|node| node.attribute("class") == Some("headings")).unwrap();
        let marks = Vec::from_iter(layer.children().filter(|node| node.has_tag_name("path")).map(path_numbers));
        let shares = Vec::from_iter(marks.iter().map(|mark| {
            // An arrowhead is a wing, the tip and the other wing. The page's y axis points down.
            let heading = (mark[1].midpoint(mark[5]) - mark[3]).atan2(mark[2] - mark[0].midpoint(mark[4]));
            let centre = [mark[2] - 0.5 * ruler.scale() * heading.cos(), mark[3] + 0.5 * ruler.scale() * heading.sin()];
            let [start, goal] = [2.0, 18.0].map(|y| ruler.pixel([2.0, y]));
            let share = (centre[1] - start[1]) / (goal[1] - start[1]);
            assert!((centre[0] - start[0]).abs() < 0.6 && (heading - 2.0 * share).abs() < 0.03, "{mark:?}");
            share
        }));
        assert!(shares.len() > 5 && shares[0].abs() < 0.01 && (shares[shares.len() - 1] - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_fleets_robots_have_their_true_size_however_many_and_however_small() {
    for (count, [length, width]) in
        [2, 16, 200].into_iter().flat_map(|count| [(count, [1.0, 0.6]), (count, [0.1, 0.06])])
    {
        let (scene, plan) = fleet(count, &format!("box = [{length}, {width}]"), [0.0, 0.8], 0.0);
        let ruler = Ruler::of(&svg_of(&scene, Some(&plan), "a.svg"));
        // In a still picture, the first robot is filled with a strong blue at its goal.
        let still = picture(&scene, Some(&plan));
        let [x, y] = ruler.pixel([2.0, 2.8]);
        let is_blue = |dx: f64| {
            let [red, _, blue] = still.get_pixel((x + dx) as u32, (y - 0.3 * width * ruler.scale()) as u32).0;
            blue.saturating_sub(red) > 100
        };
        let rear = -length / 2.0 * ruler.scale();
        assert!(!is_blue(rear - 1.5) && (length < 1.0 || is_blue(rear + 1.5)), "{count} of {length} m");
        for name in ["a.svg", "a.html"] {
            let svg = svg_of(&scene, Some(&plan), name);
            let document = roxmltree::Document::parse(&svg).unwrap();
            let of_class = |class| document.descendants().filter(move |node| node.attribute("class") == Some(class));
            assert_eq!(of_class("body").count(), count as usize);
            assert_eq!(of_class("locator").next().is_some(), length < 1.0);
            for corners in of_class("body").map(path_numbers) {
                let drawn = [corners[4] - corners[0], corners[1] - corners[5]].map(|side| side / ruler.scale());
                assert!((drawn[0] - length).abs() < 0.005 && (drawn[1] - width).abs() < 0.005, "{drawn:?}");
            }
        }
    }
}
