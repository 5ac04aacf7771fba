"""Scaling lists (7.3.2.1.1.1), and the rules for those that a parameter set leaves out (Table 7-2)."""

from h264ec.syntax.rbsp import RbspReader, RbspWriter

ScalingList = tuple[int, ...]
"""In zig-zag order."""
SentLists = tuple[ScalingList | None, ...]
"""Intra Y, Cb and Cr, inter Y, Cb and Cr, then 8x8 intra and inter. None is left out, and () asks for the default."""

LISTS_4X4, LISTS = 6, 8
_FLAT_WEIGHT = 16
_FIRST_SCALE = 8
# Tables 7-3 and 7-4.
_INTRA_4X4 = (6, 13, 13, 20, 20, 20, 28, 28, 28, 28, 32, 32, 32, 37, 37, 42)
_INTER_4X4 = (10, 14, 14, 20, 20, 20, 24, 24, 24, 24, 27, 27, 27, 30, 30, 34)
_INTRA_8X8 = (
    6, 10, 10, 13, 11, 13, 16, 16, 16, 16, 18, 18, 18, 18, 18, 23, 23, 23, 23, 23, 23, 25, 25, 25, 25, 25, 25, 25,
    27, 27, 27, 27, 27, 27, 27, 27, 29, 29, 29, 29, 29, 29, 29, 31, 31, 31, 31, 31, 31, 33, 33, 33, 33, 33, 36, 36,
    36, 36, 38, 38, 38, 40, 40, 42,
)  # fmt: skip
_INTER_8X8 = (
    9, 13, 13, 15, 13, 15, 17, 17, 17, 17, 19, 19, 19, 19, 19, 21, 21, 21, 21, 21, 21, 22, 22, 22, 22, 22, 22, 22,
    24, 24, 24, 24, 24, 24, 24, 24, 25, 25, 25, 25, 25, 25, 25, 27, 27, 27, 27, 27, 27, 28, 28, 28, 28, 28, 30, 30,
    30, 30, 32, 32, 32, 33, 33, 35,
)  # fmt: skip
DEFAULT_LISTS = (*[_INTRA_4X4] * 3, *[_INTER_4X4] * 3, _INTRA_8X8, _INTER_8X8)
_CHROMA_LISTS = (1, 2, 4, 5)


def read_lists(reader: RbspReader, count: int) -> SentLists:
    return tuple(
        _read_list(reader, len(default)) if reader.flag("scaling_list_present_flag") else None
        for default in (DEFAULT_LISTS + 2 * DEFAULT_LISTS[LISTS_4X4:])[:count]  # 4:4:4 has four more
    )


def write_lists(writer: RbspWriter, lists: SentLists) -> None:
    for weights in lists:
        writer.flag(weights is not None)
        last = _FIRST_SCALE
        for weight in () if weights is None else weights or (0,):
            writer.se((weight - last + 128) % 256 - 128)
            last = weight


def complete(sent: SentLists, fall_back: tuple[ScalingList, ...] = DEFAULT_LISTS) -> tuple[ScalingList, ...]:
    """All eight lists. A luma list that was left out comes from `fall_back`, and a chroma one from the list before."""
    lists: list[ScalingList] = []
    for number, weights in enumerate((*sent, *[None] * (LISTS - len(sent)))):
        if weights is None:
            lists.append(lists[-1] if number in _CHROMA_LISTS else fall_back[number])
        else:
            lists.append(weights or DEFAULT_LISTS[number])
    return tuple(lists)


def are_flat(lists: tuple[ScalingList, ...]) -> bool:
    return all(weight == _FLAT_WEIGHT for weights in lists for weight in weights)


def _read_list(reader: RbspReader, size: int) -> ScalingList:
    weights: list[int] = []
    last = _FIRST_SCALE
    while len(weights) < size and (last := (last + reader.se("delta_scale", -128, 127)) % 256):
        weights.append(last)
    return (*weights, *weights[-1:] * (size - len(weights)))
