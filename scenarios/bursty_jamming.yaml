description: Losses come in runs, and every second a jammer drowns out nine messages in ten
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
radio: {topology: grid, columns: 4}
network: {latency: 20ms, jitter: 5ms, loss: 10%, burst: 4}
events:
  - {at: 100ms, degrade: {loss: 90%, burst: 15}, for: 400ms, every: 1s}
