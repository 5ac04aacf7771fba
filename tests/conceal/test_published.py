"""Each published method, on content where the right answer is known."""

import numpy as np
import pytest

from tests.support.scenes import (
    HEIGHT,
    WIDTH,
    coloured,
    conceal,
    encode,
    hole_errors,
    mask_of,
    panned,
    texture,
    vectors_at,
)

HOLE = mask_of((3, 4))
THREE_IN_A_ROW = mask_of((3, slice(3, 6)))
WINDOWS = {
    "stc-donut": [(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)],
    "stc-upper3": [(-1, -1), (-1, 0), (-1, 1)],
    "stc-upper-left3": [(-1, -1), (-1, 0), (0, -1)],
    "stc-upper-left4": [(-1, -1), (-1, 0), (-1, 1), (0, -1)],
    "stc-left1": [(0, -1)],
}
CORRELATIONS = [name + suffix for name in WINDOWS for suffix in ("", "-half")]
SEARCHING = [*CORRELATIONS, "target-block", "small-blocks", "staggered", "ema"]
BORROWING = ["bma", "obma", "adaptive", "mv-top-left", "mv-upper3", "mv-above-below", "iema"]
BACKGROUND = texture(1)
Y, X = np.mgrid[:HEIGHT, :WIDTH]


def moved_apart(vectors, rest=(0, 0)):
    """The background, with the macroblocks at the given offsets from the hole each moved by its own vector."""
    picture = panned(BACKGROUND, *rest)
    for (down, right), vector in vectors.items():
        place = np.s_[16 * (3 + down) : 16 * (4 + down), 16 * (4 + right) : 16 * (5 + right)]
        picture[place] = panned(BACKGROUND, *vector)[place]
    return picture


def second_frame(picture, method, mask=HOLE, **options):
    return conceal(encode([BACKGROUND, picture], **options), method, {1: mask})[1]


def test_zero_motion_copies_the_previous_picture():
    first, second = conceal(encode([BACKGROUND, panned(BACKGROUND, 4, 2)]), "zero", {1: THREE_IN_A_ROW})
    assert not hole_errors(second, (first.y, first.u, first.v), THREE_IN_A_ROW).any()


@pytest.mark.parametrize("method", SEARCHING + BORROWING)
def test_a_pan_is_recovered_in_every_plane(method):
    picture = panned(BACKGROUND, 6, -4)
    frame = second_frame(picture, method, THREE_IN_A_ROW)
    assert [vectors_at(frame, 3, column) for column in (3, 4, 5)] == [{(6, -4)}] * 3
    assert hole_errors(frame, coloured(picture), THREE_IN_A_ROW).max() < 1.5


@pytest.mark.parametrize("method", SEARCHING)
def test_searching_methods_need_no_vectors(method):
    frame = second_frame(panned(BACKGROUND, -16, 12), method, THREE_IN_A_ROW, keyint=1)
    assert [vectors_at(frame, 3, column) for column in (3, 4, 5)] == [{(-16, 12)}] * 3


@pytest.mark.parametrize("method", [name for name in BORROWING if name != "iema"])
def test_borrowing_methods_fall_back_to_zero_motion_in_intra_pictures(method):
    assert vectors_at(second_frame(panned(BACKGROUND, 2, 2), method, keyint=1), 3, 4) == {(0, 0)}


@pytest.mark.parametrize("method", CORRELATIONS)
def test_correlation_follows_its_own_window(method):
    window = WINDOWS[method.removesuffix("-half")]
    picture = moved_apart(dict.fromkeys(window, (4, 2)), rest=(-6, 0))
    assert vectors_at(second_frame(picture, method, keyint=1), 3, 4) == {(4, 2)}


def test_half_resolution_finds_only_even_displacements():
    ((x, y),) = vectors_at(second_frame(panned(BACKGROUND, 3, 4), "stc-upper3-half"), 3, 4)
    assert (abs(x - 3), y) == (1, 4)


def test_a_window_outside_the_picture_gives_way_to_the_other_neighbours():
    assert vectors_at(second_frame(panned(BACKGROUND, 2, 4), "stc-upper3", mask_of((0, 4))), 0, 4) == {(2, 4)}


@pytest.mark.parametrize(
    ("method", "mean"), [("mv-top-left", (1, 2)), ("mv-upper3", (2, -1)), ("mv-above-below", (3, -0.5))]
)
def test_averages_take_their_own_neighbours(method, mean):
    picture = moved_apart({(-1, -1): (1, -2), (-1, 0): (2, 1), (-1, 1): (3, -2), (0, -1): (0, 3), (1, 0): (4, -2)})
    assert vectors_at(second_frame(picture, method), 3, 4) == {mean}


@pytest.mark.parametrize(("method", "mean"), [("small-blocks", (3, 1)), ("staggered", (2, 2))])
def test_small_targets_lie_where_the_method_puts_them(method, mean):
    """Above the hole, the strips that each kind of target covers move differently. Below it, all moves by (2, 2)."""
    picture = panned(BACKGROUND, 2, 2)
    strips = {"small-blocks": {64: (6, 0), 72: (2, 0)}, "staggered": {60: (5, 1), 76: (-1, 3)}}[method]
    for left, vector in strips.items():
        picture[40:48, left : left + 8] = panned(BACKGROUND, *vector)[40:48, left : left + 8]
    assert vectors_at(second_frame(picture, method, keyint=1), 3, 4) == {mean}


def test_target_block_averages_its_matches_above_and_below():
    picture = moved_apart({(-1, 0): (6, 0), (1, 0): (-2, 3)})
    assert vectors_at(second_frame(picture, "target-block", keyint=1), 3, 4) == {(2, 1.5)}


def test_iema_searches_only_near_the_neighbours_mean():
    near, far = (second_frame(panned(BACKGROUND, x, 0), "iema", keyint=1) for x in (4, 9))
    assert vectors_at(near, 3, 4) == {(4, 0)}
    assert all(abs(x) <= 4 for x, _ in vectors_at(far, 3, 4))


@pytest.mark.parametrize("method", ["bma", "obma", "adaptive"])
def test_boundary_matching_picks_the_vector_that_fits(method):
    picture = moved_apart({(-1, 0): (-5, 3)}, rest=(4, 2))
    assert vectors_at(second_frame(picture, method), 3, 4) == {(4, 2)}


def test_only_obma_keeps_an_edge_that_runs_along_the_boundary():
    """A bright square fills the hole exactly. BMA prefers any block that continues the dark surroundings."""
    before = BACKGROUND // 4
    before[48:64, 80:96] += 180
    stream = encode([before, panned(before, 16, 0)])
    assert vectors_at(conceal(stream, "obma", {1: HOLE})[1], 3, 4) == {(16, 0)}
    assert vectors_at(conceal(stream, "bma", {1: HOLE})[1], 3, 4) != {(16, 0)}


@pytest.mark.parametrize("second_part", [X >= 72, Y >= 56, (X >= 72) ^ (Y >= 56)], ids=["8x16", "16x8", "8x8"])
def test_adaptive_splits_as_its_neighbours_do(second_part):
    picture = np.where(second_part, panned(BACKGROUND, -2, 2), panned(BACKGROUND, 4, 0))
    assert hole_errors(second_frame(picture, "adaptive"), coloured(picture), HOLE).max() < 1.5
    assert hole_errors(second_frame(picture, "obma"), coloured(picture), HOLE).min() > 5


def spatial_errors(picture, method, mask=HOLE):
    picture = picture.astype(np.uint8)
    return hole_errors(conceal(encode([picture], qp=4), method, {0: mask})[0], coloured(picture), mask)


def test_linear_interpolation_restores_a_ramp():
    assert spatial_errors(X + Y, "linear").max() < 0.6
    assert spatial_errors(2 * Y, "linear", mask_of((3, slice(None)))).max() < 0.6


@pytest.mark.parametrize("position", [X - 72, Y - 56, X - Y - 16, X + Y - 128, 0.383 * (X - 72) - 0.924 * (Y - 56)])
def test_directional_interpolation_continues_an_edge(position):
    picture = 128 + 80 * np.tanh(position / 2)
    assert spatial_errors(picture, "directional").max() < 2.5
    assert spatial_errors(picture, "linear").min() > 8


def test_directional_interpolation_gives_way_to_linear_where_no_direction_leads():
    picture = np.random.default_rng(1).integers(64, 192, X.shape)
    assert spatial_errors(picture, "directional").max() < 1.05 * spatial_errors(picture, "linear").max()


def test_long_range_correlation_adapts_a_match_to_the_hole():
    picture = np.tile(texture(2, 28, 24), (4, 6)) // 2 + X // 2
    assert spatial_errors(picture, "long-range").max() < spatial_errors(picture, "linear").min() / 2


def test_long_range_correlation_leaves_out_a_match_that_does_not_fit():
    picture = np.random.default_rng(1).integers(64, 192, X.shape)
    assert spatial_errors(picture, "long-range").max() < 1.05 * spatial_errors(picture, "linear").max()


def test_long_range_correlation_finds_a_repeated_pattern():
    picture = np.tile(texture(2, 28, 24), (4, 6))
    assert spatial_errors(picture, "long-range").max() < 1
    assert spatial_errors(picture, "linear").min() > 10
