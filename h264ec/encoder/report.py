"""What the encoder tells about each picture."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Decision:
    """Whether some macroblocks got a redundant copy. Costs are luma squared error plus lambda times bits."""

    first_mb: int
    mb_count: int
    copies: tuple[str, ...]
    """Each copy sent: "exact", or a coarse one such as "qp 34"."""
    cost_without: float
    cost_with: float
    """With the best choice of copies, whether or not they were sent."""


@dataclass(frozen=True, slots=True)
class PictureReport:
    index: int
    is_key: bool
    """An intra picture that ends all dependence on earlier ones."""
    is_idr: bool
    is_recovery_point: bool
    """A key frame that is not an IDR picture, or the start of a sweep of intra refresh."""
    layer: int
    """The temporal layer. No picture is predicted from a higher one."""
    qp: int
    """Under rate control, still macroblocks may have a lower one."""
    slices: int
    """Primary slices."""
    bytes: int
    """The whole access unit."""
    redundant_slices: int
    redundant_bytes: int
    buffer_bits: float | None
    """What the rate buffer holds with this picture in it; None at a fixed QP."""
    mse: float
    """Of the reconstruction's luma."""
    predicted_mse: float | None
    """The luma error expected at the receiver, given that the first picture arrives; None without a channel."""
    predicted_psnr: float | None
    decisions: tuple[Decision, ...]
    repair_units: int = 0
    """SEI units of the erasure code."""
    repair_bytes: int = 0
    hidden_bits: int = 0
    """How many of the bits given to `Encoder.hide` the picture took."""
