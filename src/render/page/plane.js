"use strict";

/**
 * The row at a share of the way through a flat list of rows, with the one after it and how far that is reached.
 * @param {number[]} values @param {number} width @param {number} share
 * @returns {[number[], number[], number]}
 */
function rowsAt(values, width, share) {
  const last = values.length / width - 1, index = Math.floor(share * last);
  const row = (/** @type {number} */ k) => values.slice(k * width, (k + 1) * width);
  return [row(index), row(Math.min(index + 1, last)), share * last - index];
}

/** @param {[number[], number[], number]} rows @returns {number[]} */
function mix([from, to, part]) {
  return from.map((value, k) => value + (to[k] - value) * part);
}

/** @typedef {{show: (share: number) => void, layers: [string, (shown: boolean) => void][]}} View */

/** Moves the parts of the SVG. @param {{frames: number[][]}} view @returns {View} */
function plane({ frames }) {
  const parts = document.querySelectorAll(".part");
  return {
    show: (share) => frames.forEach((frame, index) => {
      const [from, to, part] = rowsAt(frame, 3, share);
      to[2] -= 2 * Math.PI * Math.round((to[2] - from[2]) / (2 * Math.PI));
      const [x, y, angle] = mix([from, to, part]);
      const transform = `translate(${x} ${y}) rotate(${angle * 180 / Math.PI}) translate(${-frame[0]} ${-frame[1]})`;
      parts[index].setAttribute("transform", transform);
    }),
    layers: ["wavefront", "skeleton", "minima", "paths"].flatMap((id) => {
      const layer = document.getElementById(id);
      return layer ? [[id, (/** @type {boolean} */ shown) => { layer.style.display = shown ? "" : "none"; }]] : [];
    }),
  };
}
