description: Branch and bound decides which platform visits which field
seed: 1
problem:
  kind: mining
  integer: true
  endurance_cost: [[4, 9, 14], [8, 3, 10], [13, 8, 4], [7, 7, 9]]
  survivability_cost: [[2, 5, 1], [4, 2, 6], [1, 3, 3], [5, 1, 2]]
  mission_cost: [1, 1.5, 0.5, 2]
  payload: [8, 6, 7, 5]
  required: [6, 9, 8]
  under_cost: [12, 15, 10]
  over_cost: 2
network: {latency: 5ms, loss: 10%}
