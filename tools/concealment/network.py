"""The network of `auto` in NumPy: its gradient, its 16-bit form, and that form as C source."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from recorder import SHAPE

Array = NDArray[np.float32]
Network = dict[str, Array]
HYPOTHESES, HIDDEN = SHAPE["hypotheses"], SHAPE["hidden"]
LAYOUT = {
    "from_features": (SHAPE["features"], HIDDEN),
    "from_context": (SHAPE["context"], HIDDEN),
    "bias": (HYPOTHESES, HIDDEN),
    "to_score": (HIDDEN,),
}
# What 1.0 is in the 16-bit form: of an input, and of a hidden sum or a score.
INPUT_UNIT, SUM_UNIT = 16, 1024
UNITS = {
    "from_features": SUM_UNIT / INPUT_UNIT,
    "from_context": SUM_UNIT / INPUT_UNIT,
    "bias": SUM_UNIT,
    "to_score": 1 << SHAPE["hidden_shift"],
}
BATCH = 256


@dataclass
class Examples:
    features: Array
    """(examples, hypotheses, features)."""
    context: Array
    products: Array
    """(examples, hypotheses, hypotheses): with weights w, the squared error is w @ products @ w."""

    def __getitem__(self, chosen: NDArray[np.intp]) -> "Examples":
        return Examples(*(array[chosen] for array in vars(self).values()))

    @staticmethod
    def joined(parts: Iterable["Examples"]) -> "Examples":
        return Examples(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def random_network(rng: np.random.Generator) -> Network:
    return {name: rng.normal(0, 0.15, shape).astype(np.float32) for name, shape in LAYOUT.items()}


def quantised(network: Network) -> dict[str, NDArray[np.int16]]:
    return {name: np.round(network[name] * UNITS[name]).astype(np.int16) for name in LAYOUT}


def to_bytes(network: Network) -> bytes:
    return b"".join(values.tobytes() for values in quantised(network).values())


def error_and_gradient(network: Network, batch: Examples) -> tuple[float, Network]:
    count = len(batch.context)
    features = batch.features.reshape(count * HYPOTHESES, -1)
    hidden = (features @ network["from_features"]).reshape(count, HYPOTHESES, HIDDEN)
    hidden = np.maximum(hidden + (batch.context @ network["from_context"])[:, None] + network["bias"], 0)
    scores = (hidden.reshape(-1, HIDDEN) @ network["to_score"]).reshape(count, HYPOTHESES)
    weights = np.exp2(np.maximum(scores - scores.max(1, keepdims=True), -30))
    weights /= weights.sum(1, keepdims=True)
    pulls = np.einsum("nkl,nl->nk", batch.products, weights)
    errors = (weights * pulls).sum(1, keepdims=True)
    by_score = weights * (pulls - errors) / np.float32(count)
    by_hidden = by_score[..., None] * network["to_score"] * (hidden > 0)
    return float(errors.mean()), {
        "from_features": features.T @ by_hidden.reshape(-1, HIDDEN),
        "from_context": batch.context.T @ by_hidden.sum(1),
        "bias": by_hidden.sum(0),
        "to_score": by_score.ravel() @ hidden.reshape(-1, HIDDEN),
    }


def train(network: Network, examples: Examples, steps: int, rate: float, rng: np.random.Generator) -> float:
    """Adam with weight decay and a falling rate. Returns the error afterwards."""
    means = {name: np.zeros_like(value) for name, value in network.items()}
    squares = {name: np.zeros_like(value) for name, value in network.items()}
    for step in range(1, steps + 1):
        _, gradient = error_and_gradient(network, examples[rng.integers(len(examples.context), size=BATCH)])
        pace = rate * min(step / 100, 1 - step / steps)
        for name, value in network.items():
            means[name] += 0.1 * (gradient[name] - means[name])
            squares[name] += max(0.005, 1 / step) * (gradient[name] ** 2 - squares[name])
            value -= pace * (means[name] / (np.sqrt(squares[name]) + 1e-9) + 0.02 * value)
    return error_and_gradient(network, examples)[0]


def to_source(network: Network) -> str:
    lines = ["/* Written by tools/concealment/fit.py. */", '#include "conceal/auto/hypotheses.h"', ""]
    lines.append("const Network fitted_network = {")
    for name, values in quantised(network).items():
        rows = ["{" + ",".join(f"{value:6}" for value in row) + "}," for row in np.atleast_2d(values)]
        if values.ndim == 1:
            lines.append(f"    .{name} = {rows[0]}")
        else:
            lines += [f"    .{name} = {{", *(f"        {row}" for row in rows), "    },"]
    return "\n".join([*lines, "};", ""])
