"""Supplemental enhancement information (7.3.2.3, Annex D)."""

from collections.abc import Iterable
from typing import NamedTuple

from h264ec.syntax.nal import NalType, escape, make_unit, unescape
from h264ec.syntax.rbsp import RbspReader, RbspWriter

USER_DATA_UNREGISTERED = 5
RECOVERY_POINT = 6
_SEI = int(NalType.SEI)


class Message(NamedTuple):
    payload_type: int
    payload: bytes


class RecoveryPoint(NamedTuple):
    recovery_frame_cnt: int
    exact_match_flag: bool


def sei_unit(messages: Iterable[Message]) -> bytes:
    body = b"".join([_write_number(kind) + _write_number(len(payload)) + payload for kind, payload in messages])
    return make_unit(NalType.SEI, 0, body + b"\x80")


def user_data_unit(payload: bytes) -> bytes:
    """With one unregistered message. A protected stream has a thousand a second, so it takes the short way."""
    return escape(b"%c%c%b%b\x80" % (_SEI, USER_DATA_UNREGISTERED, _write_number(len(payload)), payload))


def read_messages(unit: bytes) -> list[Message]:
    """The unit's whole messages; one that is cut short ends the list."""
    body, position = unescape(unit[1:]), 0
    messages = []
    while position + 2 < len(body):
        kind, position = _read_number(body, position)
        size, position = _read_number(body, position)
        if position + size > len(body):
            break
        messages.append(Message(kind, body[position : position + size]))
        position += size
    return messages


def recovery_point(recovery_frame_cnt: int, exact_match_flag: bool = True) -> Message:
    writer = RbspWriter()
    writer.ue(recovery_frame_cnt)
    writer.flag(exact_match_flag, False)  # broken_link_flag
    writer.u(2, 0)  # changing_slice_group_idc
    return Message(RECOVERY_POINT, writer.finish())


def read_recovery_point(message: Message) -> RecoveryPoint:
    reader = RbspReader(message.payload, "recovery point")
    return RecoveryPoint(reader.ue("recovery_frame_cnt", 2**16 - 1), reader.flag("exact_match_flag"))


def recovery_frame_count(message: Message) -> int:
    return read_recovery_point(message).recovery_frame_cnt


def _write_number(value: int) -> bytes:
    return b"\xff" * (value // 255) + bytes([value % 255])


def _read_number(body: bytes, position: int) -> tuple[int, int]:
    value = 0
    while body[position : position + 1] == b"\xff":
        value, position = value + 255, position + 1
    return value + sum(body[position : position + 1]), position + 1
