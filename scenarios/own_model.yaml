description: Four sensors fit one robust regression, each with its own CVXPY model (runs own_model.py)
problem: {kind: python, factory: "own_model.py:build", agents: 4}
radio: ring
network: {latency: 5ms, loss: 10%}
