problem: {kind: quadratic, centers: centers.csv}
radio: {topology: ring}
network: {latency: 10ms}
