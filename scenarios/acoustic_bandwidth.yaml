# This takes minutes of scenario time: run it with --engine sim, or with --time-scale 0.05.
description: Underwater modems carry 2 kbit/s at the speed of sound, so every byte costs time
seed: 1
problem: {kind: quadratic, generate: {agents: 6, size: 4}}
radio: {topology: ring}
network: {latency: 700ms, jitter: 50ms, loss: 5%, bandwidth: 2kbit/s, queue: 4}
stop: {tolerance: 1e-4, max_time: 1h}
