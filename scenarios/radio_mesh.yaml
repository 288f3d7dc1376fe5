description: Twelve radios listen before they send, and still collide with senders they cannot hear
seed: 1
problem: {kind: quadratic, generate: {agents: 12, size: 4}}
radio: {topology: grid, columns: 4}
network: {latency: 20us, loss: 5%}
channel: {rate: 250kbit/s, access: csma, packet: 100B, overhead: 17B}
