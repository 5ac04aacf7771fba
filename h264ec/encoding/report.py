"""What the encoder tells about each picture."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Decision:
    """Whether some macroblocks got a redundant copy. Costs are luma squared error plus lambda times bits."""

    first_mb: int
    mb_count: int
    copy_qps: tuple[int, ...]
    """The QP of each copy sent. One at the picture's own QP is exact."""
    cost_without: float
    cost_with: float
    """With the best choice of copies, whether or not they were sent."""


@dataclass(frozen=True, slots=True)
class PictureReport:
    index: int
    is_idr: bool
    is_recovery_point: bool
    """A sweep of intra refresh starts here."""
    layer: int
    """The temporal layer. No picture is predicted from a higher one."""
    qp: int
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
