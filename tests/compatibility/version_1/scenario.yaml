# A scenario as version 1 wrote it. Later releases must go on reading it, so never edit it.
version: 1
description: Every section of a version 1 scenario
seed: 7
agents: [north, east, south, west]
problem: {kind: quadratic, centers: centers.csv, weights: [1, 1, 2, 4]}
radio: {topology: ring}
design: {method: auto}
algorithm: {method: splitting, mode: auto, alpha: auto, gamma: auto}
network:
  latency: 20ms
  jitter: 5ms
  loss: 10%
  burst: 2
  duplicate: 0.01
  bandwidth: 1Mbit/s
compute: 1ms
events:
  - {at: 50ms, link_down: [north, 1], for: 100ms}
  - {at: 100ms, partition: [[0, 1], [2, 3]], for: 50ms}
  - {at: 150ms, degrade: {loss: 0.5}, for: 100ms}
  - {at: 200ms, crash: south, for: 100ms}
  - {at: 250ms, change: {centers.0: [8, 9]}}
stop: {tolerance: 1e-5, max_rounds: 10000, max_time: 10min}
logging: {every: 5}
