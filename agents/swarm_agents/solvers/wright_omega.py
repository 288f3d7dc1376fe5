"""The Wright omega function, which solves `w + log(w) = z`. SciPy's would cost an agent 20 MB."""

import math

import numpy as np

from swarm_agents.wire.serialization import Array

_LOWEST = -700.0
"""Below this, `exp` leaves the normal floating-point numbers and omega is as good as 0."""


def omega(z: Array) -> Array:
    """Omega of each entry, to about 1e-14 relative. `-inf` gives a number below 1e-300."""
    z = np.maximum(z, _LOWEST)
    soft = np.logaddexp(0.0, z)
    w: Array = soft * (1.0 - np.log1p(soft) / (2.0 + soft))  # within 2%
    for _ in range(2):  # Halley's steps cube the error
        miss = z - w - np.log(w)
        slope = 1.0 + w
        w *= 1.0 + miss / (slope - 0.5 * miss / slope)
    return w


def log_omega(z: float) -> float:
    """`log(omega(z))` for one number. It does not underflow."""
    root = z if z < 1.0 else math.log(z)
    for _ in range(50):  # Newton's steps on a convex function, from above its root
        w = math.exp(root)
        step = (w + root - z) / (w + 1.0)
        root -= step
        if step < 1e-9:
            break
    return root
