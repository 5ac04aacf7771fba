"""What a paper calls each column."""

import re

from h264ec.lab.results import PERCENTAGES

HEADINGS = {
    "kbps": "Rate (kbit/s)",
    "psnr": "PSNR (dB)",
    "clean_psnr": "Undamaged (dB)",
    "psnr_of_mse": "PSNR of MSE (dB)",
    "predicted_psnr": "Predicted (dB)",
    "erased_psnr": "PSNR of erased MBs (dB)",
    "mse": "MSE",
    "ssim": "SSIM",
    "ms_ssim": "MS-SSIM",
    "vmaf": "VMAF",
    "psnr_gain": "PSNR gain (dB)",
    "worst_gain": "Least gain (dB)",
    "equal_rate_gain": "Gain at equal rate (dB)",
    "clean_gain": "Undamaged gain (dB)",
    "clean_equal_rate_gain": "Undamaged gain at equal rate (dB)",
    "rate_change": "Rate change",
    "bd_psnr": "BD-PSNR (dB)",
    "bd_rate": "BD-rate",
    "psnr_at_rate": "PSNR at rate (dB)",
    "gain_at_rate": "Gain at rate (dB)",
    "detection_rate": "Detected",
    "detected_distance": "Distance to detection (MBs)",
    "located_distance": "Location error (MBs)",
    "location_rate": "Located exactly",
    "repair_rate": "Repaired",
    "correction_rate": "Corrected",
    "lost_slices": "Lost slices",
    "damaged_slices": "Damaged slices",
    "exact_repairs": "Exact repairs",
    "wrong_repairs": "Wrong repairs",
    "false_alarms": "False alarms",
    "frozen_frames": "Frozen frames",
    "extra_frames": "Extra frames",
    "encode_seconds": "Encoding time (s)",
    "decode_seconds": "Decoding time (s)",
}
LOWER_IS_BETTER = frozenset(
    {"kbps", "mse", "rate_change", "bd_rate", "detected_distance", "located_distance", "encode_seconds"}
    | {"decode_seconds", "lost_slices", "damaged_slices", "wrong_repairs", "false_alarms", "frozen_frames"}
    | {"extra_frames"}
)


def heading(column: str) -> str:
    return HEADINGS[column] + (" (%)" if column in PERCENTAGES else "")


def printable(text: str) -> str:
    """On one line, and without the characters that XML and TeX forbid."""
    return re.sub(" +", " ", "".join(character if character.isprintable() else " " for character in text)).strip()
