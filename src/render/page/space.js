
const VERTEX = `#version 300 es
in vec3 corner; uniform vec3 place, centre, scale; uniform vec4 attitude; uniform mat3 camera; out vec3 seen;
void main() {
  vec3 turned = corner + 2.0 * cross(attitude.xyz, cross(attitude.xyz, corner) + attitude.w * corner);
  seen = (turned + place - centre) * camera;
  gl_Position = vec4(seen * scale, 1.0);
  gl_PointSize = 5.0;
}`;
const FRAGMENT = `#version 300 es
precision highp float; in vec3 seen; uniform vec4 colour; uniform bool lit; out vec4 pixel;
void main() {
  float light = abs(dot(normalize(cross(dFdx(seen), dFdy(seen))), vec3(-0.36, 0.48, 0.8)));
  pixel = vec4(colour.rgb * (lit ? 0.55 + 0.5 * light : 1.0), colour.a);
}`;

/** @typedef {{colour: number[], corners: number[], triangles: number[], places: number[], attitudes: number[]}} Model */

/**
 * An orthographic view, which dragging turns and the wheel zooms.
 * @param {{models: Model[], traces: number[][], minima: {colour: number[], places: number[]}, box: number[]}} view @returns {View}
 */
function space({ models, traces, minima, box }) {
  const canvas = document.querySelector("canvas"), gl = canvas.getContext("webgl2", { alpha: false });
  if (!gl) {
    canvas.replaceWith("This browser has no WebGL 2, which a spatial scene needs.");
    return { show() {}, layers: [] };
  }
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, FRAGMENT]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enableVertexAttribArray(0);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  const uniform = (/** @type {string} */ name) => gl.getUniformLocation(program, name);

  /** Uploads points, and gives what draws them. @param {number[]} points @param {number} mode */
  function upload(points, mode) {
    const buffer = gl.createBuffer();
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(points), gl.STATIC_DRAW);
    return (/** @type {number[]} */ colour, alpha = 1, place = [0, 0, 0], attitude = [0, 0, 0, 1]) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
      gl.uniform4fv(uniform("colour"), [...colour.map((byte) => byte / 255), alpha]);
      gl.uniform3fv(uniform("place"), place);
      gl.uniform4fv(uniform("attitude"), attitude.map((part) => part / Math.hypot(...attitude)));
      gl.uniform1i(uniform("lit"), Number(mode === gl.TRIANGLES));
      gl.depthMask(alpha === 1);
      gl.drawArrays(mode, 0, points.length / 3);
    };
  }
  const bodies = models.map((model) => ({
    ...model, draw: upload(model.triangles.flatMap((index) => model.corners.slice(3 * index, 3 * index + 3)), gl.TRIANGLES),
  }));
  const lines = traces.map((trace) => upload(trace, gl.LINE_STRIP));
  const dots = upload(minima.places, gl.POINTS);
  const size = Math.hypot(...[0, 1, 2].map((k) => box[k + 3] - box[k])) || 1;
  const shown = { obstacles: true, ...(minima.places.length && { minima: true }), paths: true };
  let [yaw, pitch, zoom, now] = [-0.9, 0.45, 1.4 / size, 0];

  /** @param {number} share */
  function show(share) {
    now = share;
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((side) => side * devicePixelRatio);
    const [sin, cos, rise, run] = [Math.sin(yaw), Math.cos(yaw), Math.sin(pitch), Math.cos(pitch)];
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.depthMask(true);
    gl.clearColor(1, 1, 1, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(uniform("camera"), false, [-sin, cos, 0, -cos * rise, -sin * rise, run, cos * run, sin * run, rise]);
    gl.uniform3fv(uniform("centre"), [0, 1, 2].map((k) => (box[k] + box[k + 3]) / 2));
    gl.uniform3f(uniform("scale"), zoom * canvas.height / canvas.width, zoom, -0.02 / size);
    for (const { draw, colour, places, attitudes } of bodies.filter((body) => body.places.length)) {
      draw(colour, 1, mix(rowsAt(places, 3, share)), mix(rowsAt(attitudes, 4, share)));
    }
    if (shown.paths) lines.forEach((draw) => draw([28, 36, 48]));
    if (shown.minima) dots(minima.colour);
    if (shown.obstacles) bodies.filter((body) => !body.places.length).forEach(({ draw, colour }) => draw(colour, 0.25));
  }
  canvas.onpointermove = ({ buttons, movementX, movementY }) => {
    if (!buttons) return;
    [yaw, pitch] = [yaw - movementX / 150, Math.max(-1.57, Math.min(1.57, pitch + movementY / 150))];
    show(now);
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom *= Math.exp(-event.deltaY / 600);
    show(now);
  };
  onresize = () => show(now);
  return { show, layers: Object.keys(shown).map((name) => [name, (is) => { shown[name] = is; show(now); }]) };
}
