version: 1
description: Every section of a version 1 scenario
seed: 7
agents: [north, east, south, west]
problem:
  kind: quadratic
  centers:
  - [0.0, 1.0]
  - [2.0, 5.5]
  - [4.0, 0.0]
  - [6.0, 2.0]
  weights: [1.0, 1.0, 2.0, 4.0]
radio:
  topology: ring
design:
  method: auto
  survive: 0
  survive_agent: false
  signed: false
  equal_diagonal: false
algorithm:
  method: splitting
  mode: auto
  alpha: auto
  gamma: auto
  step_scale: 1.0
  adapt: true
  repair: true
network:
  latency: 0.02
  jitter: 0.005
  loss: 0.1
  burst: 2.0
  duplicate: 0.01
  bandwidth: 1000000.0
compute: 0.001
events:
- at: 0.05
  for: 0.1
  link_down:
  - [north, 1]
- at: 0.1
  for: 0.05
  partition:
  - [0, 1]
  - [2, 3]
- at: 0.15
  for: 0.1
  degrade:
    loss: 0.5
- at: 0.2
  for: 0.1
  crash: [south]
- at: 0.25
  change:
    centers.0: [8, 9]
stop:
  tolerance: 1.0e-05
  max_rounds: 10000
  max_time: 600.0
logging:
  every: 5
  iterates: false
