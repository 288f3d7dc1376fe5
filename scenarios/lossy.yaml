description: Three messages in ten are lost, and the rest come late, out of order or twice
seed: 1
problem: {kind: quadratic, generate: {agents: 8, size: 4}}
radio: {topology: grid, columns: 4}
network: {latency: 20ms, jitter: 10ms, loss: 30%, duplicate: 5%}
