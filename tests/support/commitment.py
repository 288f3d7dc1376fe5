"""Unit commitment problems, and the published model to check them against."""

import cvxpy as cp
import numpy as np

from tests.support.consensus import build


def commitment(seed=0, **fields):
    return build(seed, kind="unit_commitment", **fields)


def published_model(case, integer, network=lambda outputs, demand: []):
    """The equations of pglib-uc's MODEL.tex one by one, with none of the product's reductions."""
    periods, rules, cost, outputs, reserve = case["time_periods"], [], 0, {}, 0
    for name, g in case["thermal_generators"].items():
        least, most, was_on = g["power_output_minimum"], g["power_output_maximum"], g["unit_on_t0"]
        lags, start_costs = zip(*((s["lag"], s["cost"]) for s in g["startup"]), strict=True)
        mw, costs = np.array([(p["mw"], p["cost"]) for p in g["piecewise_production"]]).T
        u, v, w, *delta = (
            cp.Variable(periods, integer=integer, bounds=[0, 1]) for _ in range(3 + len(lags))
        )
        mix, r = cp.Variable((len(mw), periods), nonneg=True), cp.Variable(periods, nonneg=True)
        p, before = (mw - mw[0]) @ mix, was_on * (g["power_output_t0"] - least)
        up, down = min(g["time_up_minimum"], periods), min(g["time_down_minimum"], periods)
        start_cut, stop_cut = (max(most - g[f"ramp_{k}_limit"], 0) for k in ("startup", "shutdown"))
        held = up - g["time_up_t0"] if was_on else down - g["time_down_t0"]
        earlier = cp.hstack([before, p[:-1]])
        rules += [u[t] == was_on for t in range(held)]
        rules += [
            u - cp.hstack([float(was_on), u[:-1]]) == v - w,
            p + r - earlier <= g["ramp_up_limit"],
            earlier - p <= g["ramp_down_limit"],
            before <= (most - least) * was_on - stop_cut * w[0],
            u >= g["must_run"],
            v == sum(delta),
            p + r <= (most - least) * u - start_cut * v,
            (p + r)[:-1] <= (most - least) * u[:-1] - stop_cut * w[1:],
            u == cp.sum(mix, axis=0),
        ]
        rules += [cp.sum(v[t - up : t]) <= u[t - 1] for t in range(up, periods + 1)]
        rules += [cp.sum(w[t - down : t]) <= 1 - u[t - 1] for t in range(down, periods + 1)]
        for used, lag, colder in zip(delta, lags, lags[1:], strict=False):
            first = max(1, colder - g["time_down_t0"] + 1)
            rules += [used[t - 1] == 0 for t in range(first, min(colder - 1, periods) + 1)]
            rules += [
                used[t - 1] <= cp.sum(w[t - colder : t - lag]) for t in range(colder, periods + 1)
            ]
        cost += cp.sum((costs - costs[0]) @ mix + costs[0] * u + start_costs @ cp.vstack(delta))
        outputs[name], reserve = p + least * u, reserve + r
    for name, farm in case["renewable_generators"].items():
        bounds = [np.array(farm[f"power_output_{end}"]) for end in ("minimum", "maximum")]
        outputs[name] = cp.Variable(periods, bounds=bounds)
    rules += [sum(outputs.values()) == case["demand"], reserve >= case["reserves"]]
    rules += network(outputs, case["demand"])
    return cp.Problem(cp.Minimize(cost), rules).solve(solver="HIGHS", mip_rel_gap=1e-9)
