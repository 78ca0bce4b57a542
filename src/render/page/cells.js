
/** @typedef {{axes: string, images: string[], marks: number[], floor: number[] | null}} Cells */

/**
 * The slice of the octree through the robot's configuration: beside the scene, and on the floor if its axes are the floor's.
 * @param {Cells} cells @returns {View}
 */
function octree({ axes, images, marks, floor }) {
  const figure = add(document.querySelector("aside"), "div", { id: "cells" }, `octree cells over ${axes}`);
  const svg = add(figure, "svg", { viewBox: "0 0 1 1" });
  const pictures = [add(svg, "image", { width: 1, height: 1 })];
  const dot = add(svg, "circle", { r: 0.018, fill: "#1f6fd6", stroke: "white", "stroke-width": 0.006 });
  if (floor) {
    const [x, y, width, height] = floor, paths = document.getElementById("paths");
    pictures.push(add(paths, "image", { x, y, width, height, opacity: 0.6, preserveAspectRatio: "none" }));
    paths.before(pictures[1]);
  }
  return {
    show(share) {
      const image = images[Math.round(share * (images.length - 1))], [[x, y]] = rowsAt(marks, 2, share);
      pictures.filter((picture) => picture.getAttribute("href") !== image).forEach((picture) => picture.setAttribute("href", image));
      dot.setAttribute("cx", x);
      dot.setAttribute("cy", y);
    },
    layers: [["octree", (shown) => [figure, ...pictures].forEach((part) => { part.style.display = shown ? "" : "none"; })]],
  };
}
