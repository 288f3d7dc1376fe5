"""What goes over the links: which codec, and whether one message serves all neighbours."""

from swarm.scenario.algorithm import FixedBits, TopK
from swarm.scenario.model import Scenario
from swarm_agents.methods import BUILT_IN
from swarm_agents.spec import CodecSpec

ADAPTIVE_BITS = 5
"""What the adaptive codec spends on a number, as a rule."""


def codec_spec(scenario: Scenario) -> CodecSpec | None:
    """`None` stands for frames with a full header, and 64 bits for each number."""
    settings, shared = scenario.algorithm, scenario.channel is not None
    codec = settings.codec or ("adaptive" if shared else "float64")
    # The built-in methods build on their messages as they were rounded. A user's cannot know to.
    feedback = settings.method not in BUILT_IN
    if isinstance(codec, FixedBits):
        return CodecSpec("bits", codec.bits, feedback)
    if isinstance(codec, TopK):
        return CodecSpec("top_k", codec.top_k, feedback)
    if codec == "float64" and not shared and not settings.broadcast:
        return None
    return CodecSpec(codec, feedback=feedback)


def value_bits(codec: CodecSpec | None, size: int) -> float:
    """What is spent on one number of a message of `size`, on average."""
    if codec is None:
        return 64
    kept = min(codec.amount / size, 1) * (32 + (size - 1).bit_length())
    costs = {"float32": 32, "adaptive": ADAPTIVE_BITS, "bits": codec.amount, "top_k": kept}
    return costs.get(codec.name, 64)


def blame_codec(scenario: Scenario) -> str:
    """Why a run may not have converged, if its codec is not exact."""
    codec, tolerance = codec_spec(scenario), scenario.stop.tolerance
    if codec is None or codec.name in ("float64", "adaptive"):
        return ""
    if codec.name == "float32":
        cause = (
            f"float32 keeps about 7 digits, which may be too few for a tolerance of {tolerance:g}"
        )
    else:
        cause = (
            f"{{{codec.name}: {codec.amount}}} may lose too much of each message for this method"
        )
    return f"The codec {cause}; algorithm.codec: adaptive is exact."
