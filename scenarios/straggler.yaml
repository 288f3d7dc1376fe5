description: One agent solves fifty times more slowly than the others for three seconds
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
radio: {topology: grid, columns: 4}
network: {latency: 20ms}
compute: 5ms
events:
  - {at: 100ms, slow: 5, factor: 50, for: 3s}
