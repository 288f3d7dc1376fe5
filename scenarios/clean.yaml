description: Eight agents on links that lose nothing, to compare the other scenarios with
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
radio: {topology: grid, columns: 4}
network: {latency: 20ms}
