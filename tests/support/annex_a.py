"""The level limits of A.3, checked on a finished stream. It shares no table or arithmetic with the encoder."""

import re
from fractions import Fraction

import numpy as np

from h264ec import MbType
from h264ec.syntax.sps import Sps
from tests.support.encoding import decode

# Table A-1: level, MaxMBPS, MaxFS, MaxDpbMbs, MaxBR, MaxCPB, MaxVmvR, MinCR, MaxMvsPer2Mb.
_TABLE = """
10 1485 99 396 64 175 64 2 32
11 3000 396 900 192 500 128 2 32
12 6000 396 2376 384 1000 128 2 32
13 11880 396 2376 768 2000 128 2 32
20 11880 396 2376 2000 2000 128 2 32
21 19800 792 4752 4000 4000 256 2 32
22 20250 1620 8100 4000 4000 256 2 32
30 40500 1620 8100 10000 10000 256 2 32
31 108000 3600 18000 14000 14000 512 4 16
32 216000 5120 20480 20000 20000 512 4 16
40 245760 8192 32768 20000 25000 512 4 16
41 245760 8192 32768 50000 62500 512 2 16
42 522240 8704 34816 50000 62500 512 2 16
50 589824 22080 110400 135000 135000 512 2 16
51 983040 36864 184320 240000 240000 512 2 16
52 2073600 36864 184320 240000 240000 512 2 16
60 4177920 139264 696320 240000 240000 8192 2 16
61 8355840 139264 696320 480000 480000 8192 2 16
62 16711680 139264 696320 800000 800000 8192 2 16
"""
_LIMITS = {level: limits for level, *limits in (map(int, row.split()) for row in _TABLE.strip().splitlines())}
# Table A-4, for the High profile and for streams that claim to be Main.
_SLICE_RATES = {30: 22, 31: 60, 32: 60, 40: 60} | dict.fromkeys((41, 42, 50, 51, 52, 60, 61, 62), 24)


def violations(access_units, default_fps=30):
    """The limits that the stream breaks, by name. Each access unit is Annex B."""
    broken, sps, lateness = set(), None, {"VCL": 0, "NAL": 0}
    frames = decode(b"".join(access_units), keep_syntax=True)
    for index, (data, frame) in enumerate(zip(access_units, frames, strict=True)):
        units = re.split(b"\0*\0\0\1", data)[1:]
        active = next((Sps.parse(unit) for unit in units if unit[0] & 31 == 7), sps)
        changes_without_idr, sps = active != sps and not frame.is_idr, active
        max_mbps, max_fs, max_dpb_mbs, max_br, max_cpb, max_vmv, min_cr, max_mvs = _LIMITS[sps.level_idc]
        sides = sps.pic_width_in_mbs, sps.pic_height_in_mbs
        size, interval = sides[0] * sides[1], 1 / Fraction(sps.format.fps or default_fps)
        f_r = Fraction(1, 300 if sps.level_idc >= 60 else 172)
        decodable = max_mbps * interval if index else max(size, f_r * max_mbps)
        holds = {
            "SPS changes at an IDR picture": not changes_without_idr,
            "fR": interval >= f_r,
            "MaxMBPS": interval * max_mbps >= size,
            "MinCR": sum(map(len, units)) * min_cr <= 384 * decodable,
            "MaxFS": size <= max_fs and max(sides) ** 2 <= 8 * max_fs,
            "MaxDpbMbs": sps.max_num_ref_frames <= sps.vui.max_dec_frame_buffering <= min(max_dpb_mbs // size, 16),
            **_macroblock_limits(frame, max_vmv, max_mvs),
        }
        slices = [unit for unit in units if unit[0] & 31 in (1, 5)]
        slice_bytes = sum(map(len, slices))
        if sps.profile_idc == 100 or sps.constraint_flags & 0x40:
            holds["SliceRate"] = len(slices) * _SLICE_RATES.get(sps.level_idc, 0) <= decodable
        if sps.profile_idc == 100:
            holds["bins"] = _level_bins(frame) <= Fraction(32, 3) * slice_bytes + 96 * size  # 7.4.2.10
        else:
            holds["pcm_sample 0"] = not _has_zero_pcm_sample(frame, slices)
        # C.1.1 with the longest initial delay: a picture must arrive within it, counted from its earliest start.
        for kind, factor, count in (("VCL", 1000, slice_bytes), ("NAL", 1200, len(data))):
            lateness[kind] = max(lateness[kind] - interval, 0) + Fraction(8 * count, factor * max_br)
            holds[f"{kind} buffer"] = lateness[kind] <= Fraction(max_cpb, max_br)
        broken |= {name for name, is_kept in holds.items() if not is_kept}
    return broken


def _macroblock_limits(frame, max_vmv, max_mvs):
    types = frame.mb_type.ravel()
    vectors = (types == MbType.P_SKIP).astype(int)
    for address in np.flatnonzero(types > MbType.P_SKIP).tolist():
        vectors[address] = sum(entry.name.startswith("mvd") for entry in frame.trace(address)) // 2
    return {
        "MaxVmvR": -4 * max_vmv <= frame.motion[..., 1].min() and frame.motion[..., 1].max() < 4 * max_vmv,
        "MaxMvsPer2Mb": (vectors[1:] + vectors[:-1] <= max_mvs).all(),
        "3200 bits": frame.bits.max() <= 3200,
    }


def _level_bins(frame):
    """Most of a picture's bins: each level's own, and its two flags, which one level in a block may lack."""
    total = 0
    for address in range(frame.mb_type.size):
        for entry in frame.trace(address):
            if entry.name == "level":
                size = abs(entry.value)
                total += 3 + (size if size < 15 else 13 + 2 * (size - 14).bit_length())
            total -= 2 * (entry.name == "significance_map")
    return total


def _has_zero_pcm_sample(frame, slices):
    payloads = [unit.replace(b"\0\0\3", b"\0\0") for unit in slices]
    for address in np.flatnonzero(frame.mb_type == MbType.I_PCM).tolist():
        (start,) = (entry.position // 8 for entry in frame.trace(address) if entry.name == "pcm_samples")
        if 0 in payloads[frame.slice_map.flat[address] - 1][start : start + 384]:
            return True
    return False
