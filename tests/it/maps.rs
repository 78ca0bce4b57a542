//! Maps are read as the programs that made them mean them. Cells are observed through fields and plans.

use std::path::{Path, PathBuf};

use image::{ImageBuffer, Luma, Rgb, Rgba};
use wayfield::{Backend, FieldOptions, LoadOptions, Method, Options, Planner, Scene, Status};

use crate::support::{Scratch, assert_mentions, data, grid_map, hardware, queries};

/// The map's rows as its file stores them, with `#` for a blocked cell.
fn cells(scene: &Scene) -> Vec<String> {
    let field = Planner::new(&hardware(Backend::Cpu)).unwrap().field(scene, &FieldOptions::default()).unwrap();
    let letter = |&distance: &f32| if distance == 0.0 { '#' } else { '.' };
    field.values().chunks(field.shape()[1]).map(|row| row.iter().map(letter).collect()).collect()
}

fn load(path: &Path, unknown_is_free: bool) -> Scene {
    let mut options = LoadOptions::default();
    options.unknown_is_free = Some(unknown_is_free);
    Scene::load_with(path, &options).unwrap()
}

/// One row as `#` for occupied, `?` for unknown and `.` for free.
fn states(path: &Path) -> String {
    let [cautious, bold] = [false, true].map(|unknown_is_free| cells(&load(path, unknown_is_free)).concat());
    cautious.chars().zip(bold.chars()).map(|(a, b)| if a == b { a } else { '?' }).collect()
}

fn is_free(path: &Path, point: [f64; 2]) -> bool {
    let mut options = LoadOptions::default();
    (options.start, options.goal) = (Some(point.to_vec()), Some(point.to_vec()));
    let scene = Scene::load_with(path, &options).unwrap();
    Planner::new(&hardware(Backend::Cpu)).unwrap().plan(&scene, &Options::default()).unwrap().status == Status::Solved
}

fn ros(scratch: &Scratch, image: &str, extra: &str) -> PathBuf {
    let origin = if extra.contains("origin") { "" } else { "origin: [0, 0, 0]\n" };
    scratch.write("map.yaml", format!("image: {image}\nresolution: 0.5\n{origin}{extra}\n"))
}

fn pgm(width: usize, greys: &[u8]) -> Vec<u8> {
    [format!("P5\n# CREATOR: a mapper\n{width} {}\n# more\n255\n", greys.len() / width).as_bytes(), greys].concat()
}

#[test]
fn modes_and_negate_follow_the_map_server() {
    let scratch = Scratch::new();
    scratch.write("map.pgm", pgm(8, &[0, 50, 89, 90, 100, 205, 206, 255]));
    for (extra, expected) in [
        ("", "###???.."),
        ("negate: 1", ".????###"),
        ("negate: true", ".????###"),
        ("mode: scale", "###....."),
        ("mode: raw", "....#???"),
        ("mode: raw\nnegate: 1\noccupied_thresh: 0.1", "....#???"),
        ("occupied_thresh: 1.0\nfree_thresh: 0.0", "#??????."),
    ] {
        assert_eq!(states(&ros(&scratch, "map.pgm", extra)), expected, "{extra}");
    }
}

#[test]
fn deep_coloured_and_transparent_images_are_read() {
    let scratch = Scratch::new();
    let deep = ImageBuffer::<Luma<u16>, _>::from_raw(3, 1, vec![255, 205 * 257, 65535]).unwrap();
    deep.save(scratch.path("deep.png")).unwrap();
    scratch.write("deep.pgm", b"P5 3 1 65535\n\x00\xff\xcd\xcd\xff\xff");
    scratch.write("plain.pgm", "P2\n# four bits\n3 1\n15\n0 8 15\n");
    let colour = ImageBuffer::<Rgb<u8>, _>::from_raw(3, 1, vec![255, 0, 0, 0, 255, 0, 255, 255, 0]).unwrap();
    colour.save(scratch.path("colour.bmp")).unwrap();
    let clear = ImageBuffer::<Rgba<u8>, _>::from_raw(3, 1, [[0, 0, 0, 255], [255, 255, 255, 254], [255; 4]].concat());
    clear.unwrap().save(scratch.path("clear.png")).unwrap();
    for image in ["deep.png", "deep.pgm", "plain.pgm", "colour.bmp", "clear.png"] {
        assert_eq!(states(&ros(&scratch, image, "")), "#?.", "{image}");
        assert_eq!(states(&scratch.path(image)), "#?.", "{image} alone");
    }
}

#[test]
fn the_origin_is_the_lower_left_corner_and_turns_the_map() {
    let scratch = Scratch::new();
    // Only the top right pixel is free; its centre is at (1.25, 0.75) in the map's frame.
    scratch.write("map.pgm", pgm(3, &[0, 0, 255, 0, 0, 0]));
    let straight = ros(&scratch, "map.pgm", "origin: [-1, 2, 0]");
    assert!(is_free(&straight, [0.25, 2.75]) && !is_free(&straight, [0.25, 2.25]));
    let turned = ros(&scratch, "map.pgm", "origin: [-1, 2, 1.5707963]");
    assert!(is_free(&turned, [-1.75, 3.25]) && !is_free(&turned, [0.25, 2.75]));
    let far = ros(&scratch, "map.pgm", "origin: [1e9, -1e9, 0]");
    assert!(is_free(&far, [1e9 + 1.01, 0.51 - 1e9]) && !is_free(&far, [1e9 + 0.99, 0.51 - 1e9]));
}

#[test]
fn the_savers_unknown_grey_is_unknown_whatever_the_threshold() {
    let scratch = Scratch::new();
    scratch.write("grey.pgm", pgm(5, &[0, 204, 205, 206, 254]));
    scratch.write("negated.pgm", pgm(5, &[255, 51, 50, 49, 1]));
    let deep = [0, 204 * 257, 205 * 256, 206 * 257, 254 * 257];
    ImageBuffer::<Luma<u16>, _>::from_raw(5, 1, deep.to_vec()).unwrap().save(scratch.path("deep.png")).unwrap();
    let colour = [0u8, 204, 205, 206, 254].map(|grey| [grey; 3]).concat();
    ImageBuffer::<Rgb<u8>, _>::from_raw(5, 1, colour).unwrap().save(scratch.path("colour.bmp")).unwrap();
    for (image, negate) in [("grey.pgm", 0), ("negated.pgm", 1), ("deep.png", 0), ("colour.bmp", 0)] {
        for threshold in [0.25, 0.6] {
            let map = ros(&scratch, image, &format!("negate: {negate}\nfree_thresh: {threshold}\nfree_tresh: 1"));
            assert_eq!(states(&map), "#.?..", "{image} at {threshold}");
        }
    }
}

#[test]
fn jpeg_compression_frees_no_unknown_cell() {
    let scratch = Scratch::new();
    let is_unknown = |x: u32| (13..27).contains(&x);
    let map = image::GrayImage::from_fn(40, 8, |x, _| [if is_unknown(x) { 205 } else { 254 }].into());
    let expected = String::from_iter((0..40).map(|x| if is_unknown(x) { '?' } else { '.' })).repeat(8);
    for quality in [30, 50, 75, 90] {
        let mut bytes = Vec::new();
        map.write_with_encoder(image::codecs::jpeg::JpegEncoder::new_with_quality(&mut bytes, quality)).unwrap();
        assert_eq!(states(&scratch.write("map.jpg", bytes)), expected, "{quality}");
        assert_eq!(states(&ros(&scratch, "map.jpg", "free_thresh: 0.25")), expected, "{quality}");
    }
}

#[test]
fn bad_ros_maps_name_the_place_and_the_cause() {
    let scratch = Scratch::new();
    scratch.write("map.pgm", pgm(1, &[255]));
    scratch.write("short.pgm", "P5 9 9 255\nabc");
    scratch.write("huge.pgm", "P5 3000000 3000000 255\n");
    scratch.write("text.png", "not a picture");
    for (image, extra, expected) in [
        ("map.pgm", "origin: [0, 0, -nan]", &["map.yaml:3", "yaw", "NaN"][..]),
        ("map.pgm", "origin: [.inf, 0, 0]", &["map.yaml:3", "finite"]),
        ("map.pgm", "origin: [0, 0]", &["map.yaml:3", "[x, y, yaw]"]),
        ("map.pgm", "mode: trinery", &["map.yaml:4", "`trinary`"]),
        ("map.pgm", "free_thresh: 0.9", &["map.yaml:4", "above `occupied_thresh`"]),
        ("map.pgm", "negate: [", &["map.yaml:", "not valid YAML"]),
        ("map.pgm", "free_tresh: 0.1", &["map.yaml:4", "did you mean `free_thresh`"]),
        ("map.pgm", "Negate: 1", &["map.yaml:4", "`Negate`"]),
        ("gone.pgm", "", &["map.yaml:1", "gone.pgm"]),
        ("short.pgm", "", &["short.pgm", "cut short"]),
        ("huge.pgm", "", &["3000000 × 3000000", "GiB"]),
        ("text.png", "", &["text.png", "cannot decode"]),
    ] {
        assert_mentions(Scene::load(ros(&scratch, image, extra)).unwrap_err(), expected);
    }
}

#[test]
fn public_ros_maps_have_the_cells_that_pillow_counts() {
    let Some(root) = data("ros-maps") else { return };
    for (name, expected) in [
        ("nav2/tb3_sandbox", [7903, 870, 138683]),
        ("nav2/depot", [170587, 5947, 8894]),
        ("nav2/warehouse", [1422292, 30951, 230801]),
        ("nav2/100by100_10", [3586940, 413060, 0]),
        ("nav2/100by100_20", [3175585, 824415, 0]),
        ("willow/willow-2010-02-18-0.10", [109207, 544, 234377]),
        ("mit/stata_basement", [310278, 18384, 1920338]),
        ("nav2-test/testmap", [71, 29, 0]),
        ("ros1-test/testmap2", [88, 56, 0]),
    ] {
        let states = states(&root.join(format!("{name}.yaml")));
        assert_eq!(['.', '#', '?'].map(|state| states.matches(state).count()), expected, "{name}");
    }
}

#[test]
fn moving_ai_rows_run_down_and_centres_are_whole_numbers() {
    let scratch = Scratch::new();
    let path = scratch.write("a.MAP", grid_map(&["@.GS", "OTW."]).replace('\n', "\r\n").trim_end());
    assert_eq!(cells(&Scene::load(&path).unwrap()), ["#...", "###."]);
    assert!(is_free(&path, [0.6, -0.4]) && is_free(&path, [3.0, 1.0]));
    assert!(!is_free(&path, [0.4, 0.0]) && !is_free(&path, [1.0, 0.6]));
}

#[test]
fn rows_of_any_width_keep_every_cell() {
    let scratch = Scratch::new();
    for width in [1, 7, 63, 64, 65, 200] {
        let row = |y: usize| (0..width).map(|x| if (x * x + 3 * y) % 7 < 3 { '#' } else { '.' }).collect();
        let rows: [String; 3] = [0, 1, 2].map(row);
        let path = scratch.write("a.map", grid_map(&rows.each_ref().map(String::as_str)).replace('#', "@"));
        assert_eq!(cells(&Scene::load(path).unwrap()), rows);
    }
}

#[test]
fn a_moving_ai_query_can_be_typed_as_it_is() {
    let Some(root) = data("movingai-2d") else { return };
    let query = queries(&root.join("arena2.map.scen")).pop().unwrap();
    let mut ends = LoadOptions::default();
    let mut options = Options::default();
    (ends.start, ends.goal) = (Some(query.start.to_vec()), Some(query.goal.to_vec()));
    (options.planner, options.smooth) = (Method::Wavefront, false);
    let scene = Scene::load_with(root.join("arena2.map"), &ends).unwrap();
    let plan = Planner::new(&hardware(Backend::Cpu)).unwrap().plan(&scene, &options).unwrap();
    assert!((plan.length.unwrap() - query.optimum).abs() < 0.01);
}

#[test]
fn bad_moving_ai_maps_name_the_place_and_the_cause() {
    let scratch = Scratch::new();
    let good = grid_map(&["...", "..."]);
    for (text, expected) in [
        (grid_map(&["...", ".."]), &["a.map:6", "2 cells", "width is 3"][..]),
        (grid_map(&["...", ".x."]), &["a.map:6", "'x' in column 2"]),
        (good.replace("height 2", "height 3"), &["ends after 2 rows"]),
        (good.replace("height 2", "height 1"), &["a.map:6", "more rows"]),
        (good.replace("width 3", "width -3"), &["a.map:3", "whole number"]),
        (good.replace("height 2", "height 99999999999999"), &["GiB"]),
        ("hello".into(), &["a.map:1", "not a Moving AI map"]),
    ] {
        assert_mentions(Scene::load(scratch.write("a.map", text)).unwrap_err(), expected);
    }
}

#[test]
fn a_scene_file_adds_obstacles_to_the_map_beside_it() {
    let scratch = Scratch::new();
    scratch.write("map.pgm", pgm(3, &[205, 255, 255]));
    ros(&scratch, "map.pgm", "");
    let text = "[world]\nmap = 'map.yaml'\nunknown = 'free'\n[[obstacle]]\nshape = { circle = 0.1, at = [1.25, 0.25] }";
    assert_eq!(cells(&Scene::load(scratch.write("scene.toml", text)).unwrap()), ["..#"]);
}

#[test]
fn cells_in_memory_make_a_map() {
    let cells = [false, true, false, false, false, false];
    let on_cells = |shape: &[usize]| {
        let map = wayfield::OccupancyGrid::new(shape, &cells)?.resolution(0.5);
        wayfield::SceneBuilder::new()
            .map(map)
            .robot(wayfield::Robot::point("robot").start([0.25, 0.25]).goal([1.25, 0.25]))
            .build()
    };
    let scene = on_cells(&[2, 3]).unwrap();
    assert_eq!(scene.joints("robot").unwrap(), ["x", "y"]);
    let mut options = crate::support::options(wayfield::Method::Wavefront, 0);
    options.smooth = false;
    assert_eq!(crate::support::solve(&mut crate::support::cpu(), &scene, &options).length, Some(2.0));
    for (shape, words) in
        [(&[3, 3][..], "9 cells"), (&[6], "2 or 3 axes"), (&[0, 6], "empty"), (&[1, 2, 3], "3 values")]
    {
        assert_mentions(on_cells(shape).unwrap_err(), &[words]);
    }
}
