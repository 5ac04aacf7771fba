from collections.abc import Sequence

class RateControl:
    def __init__(
        self,
        *,
        picture_bits: float,
        buffer_pictures: float,
        macroblocks: int,
        keyint: int,
        sweep_length: int,
        key_offset: float,
        layer_offsets: Sequence[float],
        usual_qp: float,
        forecast: dict[str, float],
    ) -> None: ...
    def retarget(self, picture_bits: float, buffer_pictures: float) -> None: ...
    @property
    def buffer_bits(self) -> float: ...
    def propose(self, since_key: int, period: int, position: int) -> int: ...
    def revise(self, qp: float, bits: float) -> float: ...
    def record(self, qp: float, bits: float) -> None: ...
