"""Methods as users write them. Tests load this file by its path, as they would their own."""

import numpy as np

import swarm


class Tracking(swarm.Method):
    """Gradient tracking."""

    def start(self):
        self.g = self.y = self.gradient(self.x)
        return np.stack([self.x, self.y])

    def step(self, heard):
        mine = np.stack([self.x, self.y])
        x, y = mine + sum(w * (heard[j] - mine) for j, w in self.mixing.items())
        self.x = x - self.alpha * self.y
        g = self.gradient(self.x)
        self.y, self.g = y + g - self.g, g
        return np.stack([self.x, self.y])


class EdgeAdmm(swarm.Method):
    """A prox method with a message for each neighbour."""

    def start(self):
        self.z = {j: np.zeros(self.size) for j in self.mixing}
        return dict(self.z)

    def step(self, heard):
        for j, q in heard.items():
            self.z[j] = (self.z[j] + q) / 2
        step = self.alpha / max(len(self.z), 1)
        self.x = self.prox(sum(self.z.values()) / len(self.z) if self.z else self.x, step)
        return {j: 2 * self.x - z for j, z in self.z.items()}


class Relinking(EdgeAdmm):
    def relink(self):
        self.z = {j: self.z.get(j, self.x) for j in self.mixing}


class Latest(Relinking):
    delivery = "latest"


class Stamped(Relinking):
    """Fails unless it hears each neighbour's message of the round before."""

    def start(self):
        return self.stamp(super().start())

    def step(self, heard):
        assert set(heard) == set(self.mixing)
        assert all(q[-1] == self.round - 1 or self.round == self.resumed for q in heard.values())
        return self.stamp(super().step({j: q[:-1] for j, q in heard.items()}))

    def realign(self):
        self.resumed = self.round + 1

    resumed = None

    def stamp(self, messages):
        return {j: np.append(q, self.round) for j, q in messages.items()}


class Averaging(swarm.Method):
    """All agree, on a point that is not the optimum."""

    def start(self):
        self.x = self.prox(self.x, 1e6)
        return self.x

    def step(self, heard):
        self.x = self.x + sum(w * (heard[j] - self.x) for j, w in self.mixing.items())
        return self.x


class Shifted(EdgeAdmm):
    """Its proxes reach the optimum, and its `x` does not."""

    def step(self, heard):
        messages = super().step(heard)
        self.x = self.x + 1
        return messages


class Faulty(swarm.Method):
    def step(self, heard):
        fault = self.options["fault"] if (self.id, self.round) == (2, 3) else None
        if fault == "raise":
            return 1 / 0  # raise
        if fault == "shape":
            return np.zeros(7)  # shape
        if fault == "nan":
            return self.x * np.nan  # nan
        if fault == "none":
            return None  # none
        if fault == "stranger":
            return {99: self.x}  # stranger
        if fault == "text":
            return "x"  # text
        if fault == "prox":
            self.prox(self.x * np.nan, 1)  # prox
        if fault == "x":
            self.x = np.zeros(9)
            return np.zeros(self.size)  # x
        return self.x
