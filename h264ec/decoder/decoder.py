"""The decoder's public interface."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.picture.buffer import PictureBuffer
from h264ec.common.validation import as_bytes, whole_number
from h264ec.concealment import ConcealFunction
from h264ec.decoder.late_sets import Item, LateSets
from h264ec.decoder.router import UnitRouter
from h264ec.errors import DamageError, H264Error, InputError, LimitError, Missing, OptionError
from h264ec.frames.frame import DecodedFrame, Reason, cause_names
from h264ec.limits import Limits
from h264ec.syntax.nal import UnitSplitter
from h264ec.syntax.units import Unit, without_start_codes

Bytes: TypeAlias = bytes | bytearray | memoryview
Eraser: TypeAlias = Callable[[int, tuple[int, int]], ArrayLike | None]

MAX_THREADS = 64
_DEFAULT_LIMITS = Limits()
_MAX_REORDER = 16  # The most frames that a DPB holds (A.3.1).
# By `live`: the equal steps of the order count after which a stream is taken not to reorder. 0 is never.
_IN_ORDER_AFTER = {True: 1, None: 5, False: 0}


class Decoder:
    """Decodes a stream that arrives in pieces. Every method returns the frames that became due, in output order.

    conceal: a name from `h264ec.concealment.METHODS`, or a function.
    repair: try to flip damaged bits back.
    strict: raise `DamageError` in place of the first frame that is not exact.
    parse_only: skip the samples; planes are grey, and the maps, residuals and traces are there.
    keep_syntax: keep residuals and traces with each frame.
    erase: called with a picture's decoding index and (rows, columns); returns a mask of macroblocks to conceal.
    propagate: whether later pictures are predicted from the erased picture, or from the whole one.
    max_reorder: hold back at most so many frames for output order. 0 gives decoding order and no delay.
    live: for a stream that does not say whether it reorders. True: wait only once it does. False: always wait, as a
        file can. None: wait through the first few pictures.
    late_units: always keep what `feed_late_unit` needs. RTP and repair data ask for that by themselves.

    After an error the rest of that call's input is dropped, and the next call returns the frames before the error.
    """

    def __init__(
        self,
        conceal: str | ConcealFunction = "auto",
        *,
        repair: bool = True,
        strict: bool = False,
        threads: int = 1,
        limits: Limits | None = None,
        parse_only: bool = False,
        keep_syntax: bool = False,
        erase: Eraser | None = None,
        propagate: bool = True,
        max_reorder: int | None = None,
        live: bool | None = None,
        late_units: bool = False,
    ) -> None:
        limits = limits or _DEFAULT_LIMITS
        if not isinstance(limits, Limits):
            raise OptionError(f"limits must be an h264ec.Limits, not {limits!r}")
        threads = whole_number("threads", threads, 1, MAX_THREADS, allow_bool=True)
        max_reorder = _MAX_REORDER if max_reorder is None else max_reorder
        max_reorder = whole_number("max_reorder", max_reorder, 0, _MAX_REORDER, allow_bool=True)
        if erase is not None and not callable(erase):
            raise OptionError("erase must be a function of a picture's index and its (rows, columns)")
        self._builder = SequenceDecoder(
            conceal,
            repair=repair,
            threads=threads,
            limits=limits,
            parse_only=parse_only,
            keep_syntax=keep_syntax,
            erase=erase and _checked_eraser(erase),
            propagate=propagate,
            max_reorder=max_reorder,
            in_order_after=_IN_ORDER_AFTER[live if live is None else bool(live)],
        )
        if late_units:
            self._builder.expect_late_slices(always=True)
        self._router = UnitRouter(self._builder, limits, repair)
        self._late_sets = LateSets(self._router.has_parameter_sets, self._builder, limits)
        self._splitter = UnitSplitter(limits.max_unit_bytes)
        self._limits, self._is_strict, self._is_live = limits, strict, live is None or bool(live)
        self._due: deque[PictureBuffer] = deque()
        self._unclaimed: list[DecodedFrame] = []
        self._frame_count = 0
        self._lock = threading.Lock()

    @property
    def limits(self) -> Limits:
        return self._limits

    def feed(self, chunk: Bytes) -> list[DecodedFrame]:
        """Takes any part of an Annex B stream. A unit is decoded once the start code after it has come."""
        return self._run(self._push_chunk, as_bytes(chunk))

    def feed_unit(self, unit: Bytes, timestamp: int | None = None, truncated: bool = False) -> list[DecodedFrame]:
        """Takes one NAL unit, or several that each have a start code.

        A new timestamp hints at a new picture. `truncated` says that only the unit's start arrived.
        """
        return self._run(self._push_all, [Unit(as_bytes(unit), _checked_timestamp(timestamp), truncated)])

    def feed_late_unit(self, unit: Bytes, timestamp: int | None = None) -> list[DecodedFrame]:
        """Takes a whole NAL unit of a picture that has ended, such as one that was sent again.

        The references are healed with it before the next picture is decoded. Frames already returned stay as they are.
        Without its picture's `timestamp`, a slice that two recent pictures could lack is left out.
        """
        return self._run(self._push_all, [Unit(as_bytes(unit), _checked_timestamp(timestamp), is_late=True)])

    def end_picture(self) -> list[DecodedFrame]:
        """Says that nothing more of the current picture will come, so that it need not wait for the next."""
        return self._run(self._after_last_unit, self._router.end_picture)

    def lose_pictures(self, count: int) -> list[DecodedFrame]:
        """Says that whole pictures are lost here. Each gets a concealed frame."""
        return self._run(self._lose_pictures, whole_number("count", count, 0, allow_bool=True))

    def flush(self) -> list[DecodedFrame]:
        """Ends the stream."""
        return self._run(self._finish)

    def decode_units(self, units: Iterable[Unit | bytes], final: bool = True) -> Iterator[DecodedFrame]:
        """Decodes lazily. Each item is a NAL unit, bare or with what its transport knows.

        `final` says that the stream ends with these units. Then it is flushed, the frames before an error come out
        ahead of that error, and a stream without a frame is an error.
        """
        with self._free_lock():
            try:
                while self._unclaimed:
                    yield self._unclaimed.pop(0)
                for unit in self._late_sets.order(units):
                    # In small pictures a call for each unit counts.
                    if type(unit) is bytes and unit and unit[0] and unit[-1]:
                        self._router.push(unit)
                    else:
                        self._push(unit)
                    # A live link's frames are due at once. Elsewhere the threads may run ahead.
                    wait = (
                        self._is_live and isinstance(unit, Unit) and (unit.timestamp is not None or unit.ends_picture)
                    )
                    if wait or self._builder.has_pictures:
                        yield from self._frames(wait)
            except BaseException as error:
                self._router.abandon()
                if final and isinstance(error, InputError):
                    self._router.finish()
                    yield from self._frames(wait=True)
                raise
            if final:
                self._finish()
            yield from self._frames(wait=True)
        if final and not self._frame_count:
            missing = Missing.PARAMETER_SETS if self._router.may_lack_parameter_sets else Missing.PICTURES
            raise InputError(f"the stream has no picture: {self._router.why_no_picture}", missing=missing)

    def _free_lock(self) -> threading.Lock:
        if self._lock.locked():
            raise H264Error("this Decoder is already in use, by another thread or by the call that led here")
        return self._lock

    def _run(self, action: Callable[..., None], *arguments: Any) -> list[DecodedFrame]:
        # Unlike acquire() and try, `with` leaves no moment in which Ctrl-C would keep the lock.
        with self._free_lock():
            try:
                action(*arguments)
                self._unclaimed.extend(self._frames(wait=True))
            except BaseException:
                self._router.abandon()
                raise
            frames, self._unclaimed = self._unclaimed, []
            return frames

    def _push_chunk(self, chunk: bytes) -> None:
        allowed = self._builder.macroblocks_made + self._limits.max_returned_macroblocks
        for unit in self._late_sets.order(self._splitter.feed(chunk)):
            if self._builder.macroblocks_made > allowed:
                raise LimitError(
                    "this chunk holds more frames than max_returned_macroblocks "
                    f"({self._limits.max_returned_macroblocks}): feed less at a time, or use h264ec.decode"
                )
            self._push(unit)

    def _push_all(self, units: Iterable[Item]) -> None:
        for unit in self._late_sets.order(units):
            self._push(unit)

    def _push(self, unit: Item) -> None:
        if isinstance(unit, Unit):
            self._push_transported(unit)
        elif data := (unit if type(unit) is bytes else as_bytes(unit)).rstrip(b"\0"):
            for part in (data,) if data[0] else without_start_codes(data):
                self._router.push(part)

    def _push_units(self, data: bytes, timestamp: int | None, is_truncated: bool) -> None:
        self._router.set_timestamp(timestamp)
        units = without_start_codes(data)
        for unit in units:
            is_cut = is_truncated and unit is units[-1]
            if unit := unit if is_cut else unit.rstrip(b"\0"):
                self._router.push(unit, is_cut)

    def _push_late(self, data: bytes, timestamp: int | None) -> None:
        for unit in without_start_codes(data):
            self._router.push_late(unit.rstrip(b"\0"), timestamp)

    def _push_transported(self, unit: Unit) -> None:
        router, timestamp = self._router, _checked_timestamp(unit.timestamp)
        if unit.is_late:
            self._push_late(as_bytes(unit.data), timestamp)
            return
        if unit.runs:
            router.push_runs(unit.runs, self._is_live and unit.is_marked and not (unit.data or unit.ends_picture))
        # What is held of the last picture came before these losses.
        if unit.data or unit.is_overdue:
            router.set_timestamp(timestamp)
        router.note_losses(unit.pictures_lost, unit.packets_lost, ends_picture=not unit.data and unit.pictures_lost > 0)
        if unit.data:
            self._push_units(as_bytes(unit.data), timestamp, unit.truncated)
        if unit.is_overdue and timestamp is not None:
            router.expire(timestamp)
        # A marker only saves time, so a file is better off without.
        elif unit.ends_picture and self._is_live:
            router.note_marker()

    def _lose_pictures(self, count: int) -> None:
        self._after_last_unit(self._router.lose_picture, min(count, self._limits.max_gap_frames))

    def _after_last_unit(self, action: Callable[[], None], times: int = 1) -> None:
        self._push_all(self._splitter.flush())
        for _ in range(times):
            action()

    def _finish(self) -> None:
        self._push_all(self._splitter.flush())
        self._push_all(self._late_sets.finish())
        self._router.finish()

    def _frames(self, wait: bool) -> Iterator[DecodedFrame]:
        self._due.extend(self._builder.take_pictures(wait))
        while self._due:
            frame = DecodedFrame(self._due.popleft(), self._frame_count)
            self._frame_count += 1
            if self._is_strict:
                _refuse_damage(frame)
            yield frame


def _checked_timestamp(timestamp: Any) -> Any:
    """NumPy's integers count as Python's. Anything else that can be compared tells pictures apart."""
    return int(timestamp) if isinstance(timestamp, np.integer) else timestamp


def _checked_eraser(erase: Eraser) -> Callable[[int, tuple[int, int]], bytes | None]:
    def mask_bytes(index: int, shape: tuple[int, int]) -> bytes | None:
        if (result := erase(index, shape)) is None:
            return None
        mask = np.asarray(result)
        if mask.shape != shape or mask.dtype.kind not in "biu":
            raise InputError(f"erase must return a boolean mask of shape {shape}, not {mask.dtype} {mask.shape}")
        return (mask != 0).tobytes() if mask.any() else None

    return mask_bytes


def _refuse_damage(frame: DecodedFrame) -> None:
    if not frame.is_intact:
        address = int(np.flatnonzero(frame.status)[0])
        cause = f"macroblock {address}: {Reason(int(frame.reason.flat[address])).name.lower().replace('_', ' ')}"
    elif frame.detections:
        cause = f"slice {frame.detections[0].slice_index} cannot be read"
    elif frame.causes:
        cause = f"it is predicted from a missing or damaged picture ({', '.join(cause_names(frame.causes))})"
    else:
        return
    raise DamageError(f"frame {frame.index} is damaged: {cause}")
