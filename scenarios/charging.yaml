description: Twelve vehicles charge on one 24 kW feeder, and learn what each hour of it is worth.
problem: {kind: coupled, factory: "charging.py:build", agents: 12, upper: 24}
network: {latency: 10ms, loss: 0.1}
