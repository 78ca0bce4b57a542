image: ros.pgm
resolution: 0.5
origin: [-0.25, -0.25, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
