"""The format of sound that nothing describes: AAC-LC or 16-bit PCM, mono or stereo."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from math import log

import numpy as np

from h264ec.mending.sound.formats import Aac, Format, Pcm

# The commoner come first.
_RATES = (48000, 44100, 32000, 16000, 24000, 22050, 8000)
_FRAME_RATES = tuple(map(Fraction, (30, 25, 24, 60, 50, 15, 20)))
_PRIOR_STEP = 0.01  # What each place further down either list costs, as a logarithm of the rates' ratio.
_LEAST_SHARE = 0.5  # of the bytes
_LEAST_BYTES = 256
_TRIED_AAC_BYTES = 1 << 12  # of each chunk


def guess_format(chunks: Sequence[bytes], pictures: int, fps: Fraction | None) -> tuple[Format, int] | None:
    """With its sample rate. The `chunks` last about as long as so many pictures."""
    if sum(map(len, chunks)) < _LEAST_BYTES or not (choices := _aac_choices(chunks) or _pcm_choices(chunks)):
        return None
    first = choices[0][0]
    values = first.channels * sum(count for chunk in chunks for _, count in first.packets(chunk))

    def misfit(choice: tuple[Format, int]) -> float:
        measured = choice[1] * choice[0].channels * max(pictures, 1) / max(values, 1)
        rates = enumerate([fps] if fps else _FRAME_RATES)
        return _PRIOR_STEP * _RATES.index(choice[1]) + min(abs(log(measured / r)) + _PRIOR_STEP * n for n, r in rates)

    return min(choices, key=misfit)


def _aac_choices(chunks: Sequence[bytes]) -> list[tuple[Format, int]]:
    """Only the bands' widths depend on the rate, and neighbouring rates share those."""
    heads = [chunk[:_TRIED_AAC_BYTES] for chunk in chunks]
    heads = heads[: next((n for n in range(len(heads)) if sum(map(len, heads[:n])) > 2 * _TRIED_AAC_BYTES), None)]
    choices: list[tuple[Format, int]] = [(Aac.low_complexity(r, count), r) for count, r in product((2, 1), _RATES)]
    found = [sum(len(place) for head in heads for place, _ in format.packets(head)) for format, _ in choices]
    least = max(_LEAST_SHARE * sum(map(len, heads)), max(found))
    return [choice for choice, size in zip(choices, found, strict=True) if size >= least]


def _pcm_choices(chunks: Sequence[bytes]) -> list[tuple[Format, int]]:
    data = b"".join(chunk for chunk in chunks if len(chunk) % 2 == 0)
    mono = min((Pcm(codec, 1) for codec in ("pcm_s16le", "pcm_s16be")), key=lambda format: format.step(data))
    if sum(len(place) for chunk in chunks for place, _ in mono.packets(chunk)) < _LEAST_SHARE * sum(map(len, chunks)):
        return []
    samples = np.frombuffer(data, "<i2" if mono.codec.endswith("le") else ">i2").astype(np.float32)
    steps, long_step = np.abs(np.diff(samples)), np.abs(samples[2:] - samples[:-2]).mean()
    # Two channels show as pairs of like samples, or as every other sample being more alike than neighbours are.
    is_stereo = steps[::2].mean() < 0.7 * steps[1::2].mean() or long_step < 0.9 * steps.mean()
    counts = (2,) if is_stereo else (1,) if long_step > 1.1 * steps.mean() else (2, 1)
    counts = counts if all(len(chunk) % 4 == 0 for chunk in chunks if len(chunk) % 2 == 0) else (1,)
    return [(Pcm(mono.codec, count), rate) for count, rate in product(counts, _RATES)]
