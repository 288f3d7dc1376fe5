description: The farmer problem of Birge and Louveaux, a two-stage linear program with one agent for each harvest
# From J. R. Birge and F. Louveaux, Introduction to Stochastic Programming, section 1.1.
# The optimum is -108390, at 170 acres of wheat, 80 of corn and 250 of sugar beets.
agents: [good, average, poor]
problem:
  kind: qp
  shared: 3
  weights: [0.3333333333333333, 0.3333333333333333, 0.3333333333333333]
  # Shared: acres of wheat, corn and beets. Private: tons of wheat and corn bought; tons of wheat,
  # corn, beets within the quota and beets beyond it sold.
  parts:
    - q: &costs [150, 230, 260, 238, 210, -170, -150, -36, -10]
      A:
        - [1, 1, 1, 0, 0, 0, 0, 0, 0]  # land
        - [3, 0, 0, 1, 0, -1, 0, 0, 0]  # wheat to feed the cattle
        - [0, 3.6, 0, 0, 1, 0, -1, 0, 0]  # corn to feed the cattle
        - [0, 0, 24, 0, 0, 0, 0, -1, -1]  # beets harvested
        - &x0 [1, 0, 0, 0, 0, 0, 0, 0, 0]
        - &x1 [0, 1, 0, 0, 0, 0, 0, 0, 0]
        - &x2 [0, 0, 1, 0, 0, 0, 0, 0, 0]
        - &x3 [0, 0, 0, 1, 0, 0, 0, 0, 0]
        - &x4 [0, 0, 0, 0, 1, 0, 0, 0, 0]
        - &x5 [0, 0, 0, 0, 0, 1, 0, 0, 0]
        - &x6 [0, 0, 0, 0, 0, 0, 1, 0, 0]
        - &x7 [0, 0, 0, 0, 0, 0, 0, 1, 0]
        - &x8 [0, 0, 0, 0, 0, 0, 0, 0, 1]
      l: &lower [null, 200, 240, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      u: &upper [500, null, null, null, null, null, null, null, null, null, null, 6000, null]
    - q: *costs
      A:
        - [1, 1, 1, 0, 0, 0, 0, 0, 0]
        - [2.5, 0, 0, 1, 0, -1, 0, 0, 0]
        - [0, 3, 0, 0, 1, 0, -1, 0, 0]
        - [0, 0, 20, 0, 0, 0, 0, -1, -1]
        - *x0
        - *x1
        - *x2
        - *x3
        - *x4
        - *x5
        - *x6
        - *x7
        - *x8
      l: *lower
      u: *upper
    - q: *costs
      A:
        - [1, 1, 1, 0, 0, 0, 0, 0, 0]
        - [2, 0, 0, 1, 0, -1, 0, 0, 0]
        - [0, 2.4, 0, 0, 1, 0, -1, 0, 0]
        - [0, 0, 16, 0, 0, 0, 0, -1, -1]
        - *x0
        - *x1
        - *x2
        - *x3
        - *x4
        - *x5
        - *x6
        - *x7
        - *x8
      l: *lower
      u: *upper
network: {latency: 5ms, loss: 10%}
