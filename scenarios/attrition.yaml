description: Three of twelve agents are lost and a fourth restarts; the survivors solve their own problem
seed: 1
problem: {kind: quadratic, generate: {agents: 12, size: 4}}
network: {latency: 20ms, loss: 5%}
events:
  - {at: 500ms, crash: 3}
  - {at: 1s, crash: 6, for: 1500ms}
  - {at: 2s, crash: [7, 10]}
