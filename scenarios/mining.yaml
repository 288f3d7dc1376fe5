description: A linear program in price form, on a grid of radios
seed: 1
problem: {kind: mining, generate: {agents: 9, fields: 6}}
radio: {topology: grid, columns: 3}
network: {latency: 5ms, loss: 10%}
