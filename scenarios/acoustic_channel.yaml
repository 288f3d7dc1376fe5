# This takes minutes of scenario time: run it with --engine sim, or with --time-scale 0.05.
description: Eight underwater modems take turns on one 1,200 bit/s channel, at the speed of sound
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
radio:
  positions: [[0, 0], [700, 100], [1400, 0], [2100, 100], [0, 800], [700, 700], [1400, 800], [2100, 700]]
  range: 1.2km
channel:
  rate: 1200bit/s
  access: tdma
  packet: 64B
  speed: 1500
  loss_by_distance: [[0, 0], [800m, 5%], [1.5km, 100%]]
stop: {tolerance: 1e-4}
