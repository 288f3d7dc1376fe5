description: Three stages, each solved warm for the units and the targets that are left
seed: 1
problem:
  kind: wta
  generate: {agents: 4, targets: 12}
  units: 3
  integer: true
  outcomes: sampled
  stages: 3
network: {latency: 5ms, loss: 10%}
