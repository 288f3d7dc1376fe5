description: The swarm splits in two, each half goes its own way, and they agree once it heals
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
radio: {topology: grid, columns: 4}
network: {latency: 20ms, loss: 5%}
events:
  - {at: 200ms, partition: [[0, 1, 4, 5], [2, 3, 6, 7]], for: 4s}
