version: 1
seed: 0
problem:
  kind: quadratic
  centers:
  - [0.0]
  - [3.0]
  - [10.0]
  - [-4.0]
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
  latency: 0.01
compute: 0.001
stop:
  tolerance: 1.0e-06
  max_rounds: 10000
  max_time: 600.0
logging:
  iterates: false
