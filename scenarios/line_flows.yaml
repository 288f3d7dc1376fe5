description: Unit commitment on a grid of four buses, where one congested line keeps dearer units running
problem:
  kind: unit_commitment
  generate: {units: 5, periods: 6}
  scenarios: [{demand_scale: 0.9}, {demand_scale: 1.0}, {demand_scale: 1.1, renewable_scale: 0.5}]
  grid: line_flows.m
  buses: {unit0: 1, unit1: 1, unit2: 2, unit3: 3, unit4: 3, wind: 4}
  shedding_cost: 1000
network: {latency: 5ms, loss: 10%}
stop: {tolerance: 1e-4}
