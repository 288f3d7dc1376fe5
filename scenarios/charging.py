"""Electric vehicles that charge overnight on one feeder. The numbers are made up."""

import cvxpy as cp
import numpy as np


def build(agent, seed, hours=24):
    """One vehicle's plan, in kW for each hour from noon."""
    random = np.random.default_rng([seed, agent])
    hour = np.arange(hours) * 24 / hours
    tariff = 0.20 + 0.10 * np.cos(2 * np.pi * (hour - 3) / 24)  # for a kWh; cheapest at 3 at night
    arrives, leaves = random.integers(4, 10), random.integers(17, 22)
    charger = random.choice([3.7, 7.4, 11.0]) * ((hour >= arrives) & (hour < leaves))
    needed = random.uniform(8, 24)  # kWh

    power = cp.Variable(hours, name="power")
    energy = power * (24 / hours)
    limits = [power >= 0, power <= charger, cp.sum(energy) == needed]
    return cp.Problem(cp.Minimize(tariff @ energy), limits), power
