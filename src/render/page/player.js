
// Names come from users' files, so they enter the page as text only.
const data = JSON.parse(document.getElementById("data").textContent);
const [play, scrub, clock] = ["play", "scrub", "clock"].map((id) => document.getElementById(id));
const views = [data.view.models ? space(data.view) : plane(data.view), ...(data.cells ? [octree(data.cells)] : [])];
/** A longer plan is sped up to this many seconds. */
const LONGEST = 20;

/** @param {Element} parent @param {string} tag @param {object} attributes @returns {Element} */
function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const child = parent.appendChild(document.createElementNS(space, tag));
  Object.entries(attributes).forEach(([name, value]) => child.setAttribute(name, value));
  child.textContent = text;
  return child;
}

/** Draws a plot, and gives its cursor. @param {{name: string, lines: [string, number[]][]}} plot @returns {Element} */
function plot({ name, lines }) {
  const figure = add(document.querySelector("aside"), "div", {}, name);
  const svg = add(figure, "svg", { viewBox: "0 0 300 100" });
  const all = lines.flatMap(([, values]) => values), [low, high] = [Math.min(...all), Math.max(...all)];
  lines.forEach(([label, values], index) => {
    const colour = `hsl(${215 + 137.5 * index} 65% 42%)`;
    const points = values.map((value, k) => [300 * k / (values.length - 1), 86 - 72 * (value - low) / (high - low || 1)]);
    add(svg, "polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": 1.5 });
    add(figure, "span", { style: `color: ${colour}` }, label);
  });
  add(svg, "text", { x: 3, y: 11 }, high.toFixed(3));
  add(svg, "text", { x: 3, y: 98 }, low.toFixed(3));
  return add(svg, "rect", { width: 1, height: 100 });
}

const cursors = data.plots.map(plot);
/** When the last frame was shown, while the plan is playing. @type {number | null} */
let last = null;

/** @param {number} share */
function seek(share) {
  scrub.value = share;
  clock.value = `${(share * data.duration).toFixed(2)} s`;
  cursors.forEach((cursor) => cursor.setAttribute("x", 299 * share));
  views.forEach((view) => view.show(share));
}

/** @param {boolean} playing */
function setPlaying(playing) {
  last = playing ? performance.now() : null;
  play.textContent = playing ? "Pause" : "Play";
  if (playing) requestAnimationFrame(advance);
}

function advance() {
  if (last === null) return;
  seek(Math.min(1, Number(scrub.value) + (performance.now() - last) / 1000 / Math.min(data.duration, LONGEST)));
  setPlaying(Number(scrub.value) < 1);
}

play.onclick = () => {
  if (Number(scrub.value) >= 1) seek(0);
  setPlaying(last === null);
};
scrub.oninput = () => {
  setPlaying(false);
  seek(Number(scrub.value));
};
play.disabled = scrub.disabled = !data.duration;
for (const [name, setShown] of views.flatMap((view) => view.layers)) {
  const label = add(document.querySelector("footer"), "label");
  add(label, "input", { type: "checkbox", checked: "" }).onchange = (event) => setShown(event.target.checked);
  label.append(name);
}
for (const [time, words] of data.events) {
  add(document.querySelector("aside"), "button", {}, words).onclick = () => seek(Math.min(1, time / data.duration));
}
document.title = document.querySelector("h1").textContent = data.title;
// A link may end in #SECONDS. A plan that is at fault opens at the fault.
seek(Math.max(0, Math.min(1, Number(location.hash.slice(1) || data.start) / data.duration || 0)));
