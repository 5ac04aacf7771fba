"""The network of `auto` in NumPy: its layout, its gradient, and its form as C source."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from h264ec._kernels.conceal.auto.recorder import SHAPE

Array = NDArray[np.float32]
Network = dict[str, Array]
LANES, HIDDEN, QUARTERS = SHAPE["lanes"], SHAPE["hidden"], SHAPE["quarters"]
LAYOUT = {
    "from_features": (HIDDEN, SHAPE["features"]),
    "from_context": (SHAPE["context"], HIDDEN),
    "bias": (HIDDEN,),
    "to_scores": (HIDDEN, QUARTERS),
}
BATCH = 256


@dataclass
class Examples:
    features: Array
    """(examples, lanes, features)."""
    context: Array
    unused: Array
    """(examples, lanes): 1 where the lane holds no hypothesis."""
    products: Array
    """(examples, quarters, lanes, lanes): with weights w, a quarter's squared error is w @ products @ w."""

    def __getitem__(self, chosen: NDArray[np.intp]) -> "Examples":
        return Examples(*(array[chosen] for array in vars(self).values()))

    @staticmethod
    def joined(parts: Iterable["Examples"]) -> "Examples":
        return Examples(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def random_network(rng: np.random.Generator) -> Network:
    return {name: rng.normal(0, 0.1, shape).astype(np.float32) for name, shape in LAYOUT.items()}


def to_bytes(network: Network) -> bytes:
    return b"".join(network[name].tobytes() for name in LAYOUT)


def error_and_gradient(network: Network, batch: Examples) -> tuple[float, Network]:
    count = len(batch.context)
    features = batch.features.reshape(count * LANES, -1)
    offsets = batch.context @ network["from_context"] + network["bias"]
    hidden = np.maximum((features @ network["from_features"].T).reshape(count, LANES, -1) + offsets[:, None], 0)
    hidden = hidden.reshape(count * LANES, -1)
    scores = (hidden @ network["to_scores"]).reshape(count, LANES, -1) - 1000 * batch.unused[..., None]
    scores = np.ascontiguousarray(scores.transpose(1, 0, 2))
    weights = np.exp2(np.maximum(scores - scores.max(0), -30))
    weights /= weights.sum(0)
    pulls = np.einsum("nqkl,nql->nqk", batch.products, weights.transpose(1, 2, 0).copy()).transpose(2, 0, 1)
    errors = (weights * pulls).sum(0)
    by_score = (weights * (pulls - errors)).transpose(1, 0, 2).reshape(count * LANES, -1) / np.float32(count)
    by_hidden = (by_score @ network["to_scores"].T) * (hidden > 0)
    by_offset = by_hidden.reshape(count, LANES, -1).sum(1)
    return float(errors.sum()) / count, {
        "from_features": by_hidden.T @ features,
        "from_context": batch.context.T @ by_offset,
        "bias": by_offset.sum(0),
        "to_scores": hidden.T @ by_score,
    }


def train(network: Network, examples: Examples, steps: int, rate: float, rng: np.random.Generator) -> float:
    """Adam with weight decay and a falling rate. Returns the mean error over the last steps."""
    means = {name: np.zeros_like(value) for name, value in network.items()}
    squares = {name: np.zeros_like(value) for name, value in network.items()}
    errors = []
    for step in range(1, steps + 1):
        error, gradient = error_and_gradient(network, examples[rng.integers(len(examples.context), size=BATCH)])
        errors.append(error)
        pace = rate * min(step / 100, 1 - step / steps)
        for name, value in network.items():
            means[name] += 0.1 * (gradient[name] - means[name])
            squares[name] += max(0.005, 1 / step) * (gradient[name] ** 2 - squares[name])
            value -= pace * (means[name] / (np.sqrt(squares[name]) + 1e-9) + 0.02 * value)
    return float(np.mean(errors[-steps // 4 :]))


def to_source(network: Network) -> str:
    lines = ["/* Written by tools/concealment/fit.py. */", '#include "conceal/auto/hypotheses.h"', ""]
    lines.append("const Network fitted_network = {")
    for name in LAYOUT:
        lines.append(f"    .{name} = {{")
        for row in np.atleast_2d(network[name]):
            parts = [", ".join(f"{value:.3f}f" for value in row[at : at + 12]) for at in range(0, len(row), 12)]
            text = ",\n         ".join(parts)
            lines.append(f"        {{{text}}}," if network[name].ndim == 2 else f"         {text},")
        lines.append("    },")
    return "\n".join([*lines, "};", ""])
