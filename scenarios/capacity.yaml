description: A three-stage stochastic program in SMPS files, where six scenarios agree on how many ferries to lease
# capacity.cor has the model, capacity.tim its stages, and capacity.sto the demand and fuel price.
problem: {kind: smps, file: capacity.cor}
network: {latency: 5ms, loss: 10%}
