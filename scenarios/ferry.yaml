# This takes minutes of scenario time: run it with --engine sim, or with --time-scale 0.05.
description: Two groups never hear each other, and agree through a ferry that calls at each in turn
seed: 1
agents: [west1, west2, west3, east1, east2, east3, ferry]
problem: {kind: quadratic, generate: {agents: 7, size: 2}}
radio:
  positions: [[0, 0], [-200, 150], [-200, -150], [2000, 0], [2200, 150], [2200, -150], [100, 0]]
  range: 320m
network: {latency: 20ms, loss: 5%}
events:
  - {at: 10s, move: ferry, to: [1900, 0], over: 20s, every: 1min}
  - {at: 40s, move: ferry, to: [100, 0], over: 20s, every: 1min}
stop: {tolerance: 1e-4}
