description: A scout leaves radio range, comes back at the far end of the line, and brings new data
seed: 1
agents: [scout, alfa, bravo, charlie, delta, echo]
problem:
  kind: quadratic
  centers: [[0, 0], [10, 3], [20, -2], [30, 4], [40, 1], [50, -3]]
radio:
  positions: [[0, 0], [10, 0], [20, 0], [30, 0], [40, 0], [50, 0]]
  range: 22
network: {latency: 20ms, loss: 5%}
events:
  - {at: 200ms, move: scout, to: [30, 60], over: 2s}
  - {at: 2200ms, move: scout, to: [60, 0], over: 2s}
  - {at: 3s, change: {centers.0: [30, 60]}}
