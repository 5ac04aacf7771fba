"""One libFuzzer process: worker.py TARGET, then libFuzzer's own arguments."""

import sys
from functools import lru_cache
from importlib import import_module
from random import Random

import atheris

from fuzz import TARGETS

START_CODE = b"\0\0\1"
# Guidance makes Python several times slower. Modules imported beforehand go without it.
UNGUIDED = {"decoder": ["frames.frame", "syntax.sps", "syntax.pps", "syntax.protection"], "parsers": ["frames.frame"]}


def mutate_units(data: bytes, max_size: int, seed: int) -> bytes:
    """Adds what a link does to whole units, and shifts by single bits, to libFuzzer's mutations of bytes."""
    random = Random(seed)
    options, *units = data.split(START_CODE)
    if not units or random.random() < 0.6:
        return bytes(atheris.Mutate(data, max_size))
    index, other = random.randrange(len(units)), random.randrange(len(units))
    match random.randrange(6):
        case 0:
            del units[index]
        case 1:
            units.insert(other, units[index])
        case 2:
            units.insert(other, units.pop(index))
        case 3:
            options = random.randbytes(len(options))
        case _ if len(units[index]) > 1:
            units[index] = mutate_bits(units[index], random)
    return START_CODE.join([options, *units])[:max_size]


def mutate_bits(unit: bytes, random: Random) -> bytes:
    digits = format(int.from_bytes(unit), f"0{8 * len(unit)}b")
    position = random.randrange(8, min(len(digits), random.choice((64, len(digits)))))
    digits = digits[:position] + format(random.getrandbits(6), "b")[1:] + digits[position + random.randrange(3) :]
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8)


def remember_parameter_sets() -> None:
    """Most mutations leave the SPS and PPS alone, and parsing them again would take a third of the time."""
    for kind in (import_module("h264ec.syntax.sps").Sps, import_module("h264ec.syntax.pps").Pps):
        kind.parse = lru_cache(4096)(kind.parse)


def main() -> None:
    target = sys.argv.pop(1)
    for name in UNGUIDED[target]:
        import_module(f"h264ec.{name}")
    with atheris.instrument_imports(include=["h264ec"]):
        module = import_module(TARGETS[target])
    if target == "decoder":
        remember_parameter_sets()
    atheris.Setup(sys.argv, module.run, custom_mutator=mutate_units if target == "decoder" else None)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
