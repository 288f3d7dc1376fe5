description: Branch and bound for whole units, with one message in five lost
seed: 1
problem: {kind: wta, generate: {agents: 8, targets: 6}, integer: true}
network: {latency: 5ms, loss: 20%}
