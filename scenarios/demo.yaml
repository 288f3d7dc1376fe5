description: Four agents on a ring agree on a meeting point, through lost messages and a cut link
seed: 7
agents: [north, east, south, west]
problem:
  kind: quadratic
  centers: [[0, 1], [2, 5], [4, 0], [6, 2]]   # the answer is their mean, (3, 2)
radio: {topology: ring}
network: {latency: 10ms, jitter: 2ms, loss: 10%}
events:
  - {at: 30ms, link_down: [north, east], for: 300ms}
