description: Two sites with fast links of their own reach each other only by satellite
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
network:
  latency: 280ms          # between the sites
  jitter: 30ms
  distribution: lognormal
  loss: 1%
  layout:
    nodes: [[0, 1, 2, 3], [4, 5, 6, 7]]
    inside: {latency: 2ms}
