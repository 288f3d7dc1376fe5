description: Twelve platforms agree on prices for eighteen targets, and prove their plan optimal
seed: 1
problem: {kind: wta, generate: {agents: 12, targets: 18}}
network: {latency: 5ms, loss: 10%}
