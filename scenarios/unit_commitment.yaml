description: Four demand scenarios agree on which power stations to commit, by distributed branch and bound
problem:
  kind: unit_commitment
  generate: {units: 5, periods: 8}
  scenarios:
    - {probability: 0.2, demand_scale: 0.9}
    - {probability: 0.4, demand_scale: 1.0}
    - {probability: 0.3, demand_scale: 1.05, renewable_scale: 0.6}
    - {probability: 0.1, demand_scale: 1.15, renewable_scale: 0.3}
  slow_units: {min_up_time: 2}
  shedding_cost: 1000
  integer: true
network: {latency: 5ms, loss: 10%}
stop: {tolerance: 1e-4}
