description: The network of docs/study.md, with its smooth problem.
problem: {kind: quadratic, generate: {agents: 16, size: 10}}
radio:
  range: 40
  positions: [
    [51, 95], [14, 95], [31, 42], [83, 41], [55, 3], [75, 54], [33, 79], [30, 45],
    [13, 40], [20, 26], [75, 28], [49, 98], [96, 72], [54, 28], [16, 97], [52, 12],
  ]
network: {latency: 20ms}
compute: 1ms
stop: {max_time: 60s}
