description: Six flows share four links fairly. One flow ends, and the others take up its room.
agents: [A-E, A-C, B-D, C-E, A-B, D-E]
problem:
  kind: coupled
  factory: shared_links.py:build
  agents: 6
  resources: [AB, BC, CD, DE]
  upper: [100, 40, 100, 10]
network: {latency: 10ms, loss: 0.1}
events:
  - {at: 0.5s, crash: C-E}
