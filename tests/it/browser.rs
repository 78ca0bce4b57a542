//! The HTML player, driven in headless Chromium.

use serde_json::{Value, json};
use wayfield::{Method, Plan, Scene, render};

use crate::support::{Scratch, cpu, options, room, scene, solve, tool};

/// What a script can use: ways to work the controls, and to look at the result.
const HELPERS: &str = r#"
const one = (selector) => document.querySelector(selector);
const scrubTo = (share) => { one('#scrub').value = share; one('#scrub').dispatchEvent(new Event('input')); };
const layers = () => [...document.querySelectorAll('footer label')].map((label) => label.textContent);
const toggle = (name) => document.querySelectorAll('footer label input')[layers().indexOf(name)].click();
const isShown = (selector) => getComputedStyle(one(selector)).display !== 'none';
const middle = (selector) => { const box = one(selector).getBoundingClientRect(); return [box.x + box.width / 2, box.y + box.height / 2]; };
const pause = (ms) => new Promise((done) => setTimeout(done, ms));
// Right after a change, how many of the canvas's pixels pass a test.
const pixels = (test) => {
  const canvas = one('canvas'), gl = canvas.getContext('webgl2'), bytes = new Uint8Array(4 * canvas.width * canvas.height);
  gl.readPixels(0, 0, canvas.width, canvas.height, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
  let count = 0;
  for (let at = 0; at < bytes.length; at += 4) count += test(bytes[at], bytes[at + 1], bytes[at + 2], at / 4 % canvas.width / canvas.width);
  return count;
};
const red = (r, g, b) => r > 100 && r > 3 * g && r > 2 * b, blue = (r, g, b) => b > r + 60, inked = (r) => r < 250;
"#;

/// Opens the plan's page, and gives what the body of an async function returns there. None without Chromium.
fn in_browser(scene: &Scene, plan: &Plan, script: &str) -> Option<Value> {
    let mut chromium = tool("chromium")?;
    let scratch = Scratch::new();
    render(scene, Some(plan), scratch.path("plan.html")).unwrap();
    // Without a display no frames come, so a timer stands in for them.
    let driver = format!(
        "<script>{{ window.requestAnimationFrame = (next) => setTimeout(next, 16); {HELPERS}
         (async () => {{ {script} }})().catch(String).then((found) => {{ document.body.textContent = '@@' + JSON.stringify(found) + '@@'; }});
         }}</script>"
    );
    let page = scratch.write("driven.html", scratch.read("plan.html") + &driver);
    let flags = "--headless --no-sandbox --disable-background-networking --disable-component-update --no-first-run \
                 --use-angle=swiftshader --enable-unsafe-swiftshader --window-size=1000,700 --virtual-time-budget=60000 --dump-dom";
    chromium.args(flags.split_whitespace()).arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    // Its WebGL runs on a Vulkan driver of its own, whichever ones are chosen for wayfield or hidden from it.
    let output = chromium.env_remove("VK_DRIVER_FILES").env_remove("VK_ICD_FILENAMES").arg(page).output().unwrap();
    let dom = String::from_utf8_lossy(&output.stdout).replace("&lt;", "<").replace("&gt;", ">");
    let found = dom.split("@@").nth(1).and_then(|text| serde_json::from_str(text).ok());
    Some(found.unwrap_or_else(|| panic!("the page gave no answer: {}", String::from_utf8_lossy(&output.stderr))))
}

#[test]
fn a_planar_plan_plays_pauses_scrubs_and_has_its_layers() {
    let name = "<img src=x onerror=\"document.title='run'\">";
    let scene = room(&format!(
        "[[obstacle]]\nshape.polygon = [[4, 2], [6, 2], [6, 8], [4, 8], [4, 7.5], [5.5, 7.5], [5.5, 2.5], [4, 2.5]]\n\
         [[robot]]\nname = '''{name}'''\nkind = 'rigid'\nshape.box = [1, 0.2]\nstart = [1, 5, 0]\ngoal = [9, 5, 0]"
    ));
    let script = "
        const start = middle('.part');
        scrubTo(1);
        const goal = middle('.part');
        one('#play').click();
        await pause(1000);
        one('#play').click();
        const paused = parseFloat(one('#clock').value);
        await pause(1000);
        const dotted = one('#minima').getTotalLength() > 0;
        const hidden = layers().map((layer) => { toggle(layer); return !isShown('#' + layer); });
        return {
          title: document.title, layers: layers(), hidden, dotted, plots: document.querySelectorAll('aside polyline').length,
          arrives: goal[0] - start[0] > 300 && Math.abs(goal[1] - start[1]) < 1,
          plays: paused > 0.5 && paused < 1.5, pauses: parseFloat(one('#clock').value) === paused,
        };";
    let Some(found) = in_browser(&scene, &solve(&mut cpu(), &scene, &options(Method::Brownian, 0)), script) else {
        return;
    };
    let expected = json!({
        "title": name, "layers": ["wavefront", "skeleton", "minima", "paths"], "hidden": [true, true, true, true],
        "dotted": true, "plots": 4, "arrives": true, "plays": true, "pauses": true,
    });
    assert_eq!(found, expected);
}

#[test]
fn the_octrees_slice_follows_the_robot() {
    let scene = scene("bar");
    let script =
        "const slice = () => [one('#cells image').getAttribute('href'), one('#cells circle').getAttribute('cx')];
         const first = slice();
         scrubTo(0.6);
         const changes = slice().map((value, k) => value !== first[k]);
         const onFloor = one('#paths').previousElementSibling.getAttribute('href') === slice()[0];
         toggle('octree');
         return [...changes, onFloor, isShown('#cells')];";
    let found = in_browser(&scene, &solve(&mut cpu(), &scene, &options(Method::Octree, 0)), script);
    assert!(found.as_ref().is_none_or(|found| *found == json!([true, true, true, false])), "{found:?}");
}

#[test]
fn a_spatial_plan_moves_and_orbits_and_a_failed_one_is_marked() {
    let mut scene = Scene::from_toml(
        "world.bounds = [[0, 0, 0], [10, 10, 10]]\nobstacle = [{ name = 'block', shape = { box = [2, 2, 2], at = [5, 5, 5] } }]\n\
         robot = [{ kind = 'translating', shape.sphere = 1, start = [2, 2, 5], goal = [8, 8, 5] }]",
    )
    .unwrap();
    let script = "
        const onTheLeft = (share) => { scrubTo(share); return pixels((r, g, b, x) => blue(r, g, b) && x < 0.5) > 500; };
        const sides = [0, 1].map(onTheLeft), before = pixels(inked), alarmed = pixels(red) > 500;
        toggle('obstacles');
        const hides = pixels(inked) < before - 500;
        one('canvas').dispatchEvent(new PointerEvent('pointermove', { buttons: 1, movementX: 471 }));
        return { sides, hides, orbited: onTheLeft(1), alarmed };";
    let Some(found) = in_browser(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)), script) else { return };
    assert_eq!(found, json!({ "sides": [true, false], "hides": true, "orbited": true, "alarmed": false }));

    scene.set_goal("robot", &[6.5, 5.0, 5.0]).unwrap();
    let failed = cpu().plan(&scene, &options(Method::Auto, 0)).unwrap();
    let script = "toggle('paths'); return [pixels(red) > 500, pixels(blue) > 500, one('#play').disabled];";
    assert_eq!(in_browser(&scene, &failed, script), Some(json!([true, true, true])));
}
