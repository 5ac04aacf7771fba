"""The default limits hold in a process with 2 GiB of address space, and a failed allocation ends cleanly."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from h264ec.testing import Intra16x16, Picture, Pps, Skip, Slice, Sps, build_stream

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on address space")

CHILD = """
import json, resource, sys
import h264ec

def cap(size):
    resource.setrlimit(resource.RLIMIT_AS, (size, resource.RLIM_INFINITY))

def output_bytes(frames):
    return sum(frame.y.size * 3 // 2 for frame in frames)

data = sys.stdin.buffer.read()
cap(2 << 30)
try:
{body}
except h264ec.LimitError as error:
    result = str(error)
print(json.dumps(result))
"""


def capped(body, data):
    script = CHILD.format(body="".join(f"    {line}\n" for line in body.splitlines()))
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_MMAP_THRESHOLD_": "65536"}
    child = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True, env=environment)
    assert child.returncode == 0, child.stderr.decode()
    return json.loads(child.stdout)


def still_video(width_mbs, height_mbs, pictures, skipped, gap=0, **sps_fields):
    """A first picture of one macroblock, then pictures of one skip run each."""
    fields = {"log2_max_frame_num": 16, "level_idc": 62, **sps_fields}
    later = [Picture([Slice([Skip()])], gap=gap)] * (pictures - 1)
    _, pps, first, *rest = build_stream(
        [Sps(**fields), Pps(), Picture([Slice([Intra16x16()])], idr=True), *later]
    ).units
    runs = [unit.with_element(len(unit.elements) - 1, skipped).data for unit in rest]
    return build_stream([Sps(width_mbs, height_mbs, **fields), pps.data, first.data, *runs]).data


LARGEST = {"max_num_ref_frames": 5, "pic_order_cnt_type": 0, "log2_max_pic_order_cnt_lsb": 8}


def test_level_6_2_with_every_buffer_full():
    data = still_video(512, 272, 9, skipped=139_000, **LARGEST)
    assert capped("result = output_bytes(h264ec.decode(data, threads=4))", data) == 9 * 139_264 * 384


def test_a_few_bytes_do_not_buy_gigabytes_of_made_up_frames():
    data = still_video(120, 68, 20, skipped=1, gap=300)
    assert len(data) < 256
    assert capped("result = output_bytes(h264ec.decode(data, 'zero'))", data) < 1 << 29


def test_one_call_does_not_return_gigabytes_of_frames():
    data = still_video(512, 272, 60, skipped=139_264)
    assert len(data) < 1024
    assert "max_" in capped("result = len(h264ec.Decoder('zero').feed(data))", data)


def test_a_new_slice_group_map_for_each_slice_does_not_pile_up():
    sps, pps = Sps(512, 272), Pps(num_slice_groups=2, slice_group_map_type=4)
    piece = build_stream([sps, pps, Picture([Slice([Intra16x16()])], idr=True)]).units[-1]
    items = [sps]
    for address in range(5000):
        items += [replace(pps, pic_init_qs=address % 50), piece.with_element(0, address).data]
    result = capped("result = output_bytes(h264ec.decode(data, 'zero'))", build_stream(items).data)
    assert result == 139_264 * 384 or "max_" in result


FAILING_ALLOCATIONS = """
expected = [hash(frame.to_bytes()) for frame in h264ec.decode(data)]
result = []
for spare in [*range(0, 8 << 20, 1 << 19), 60 << 20]:
    decoder = h264ec.Decoder(threads=THREADS)
    cap(int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + spare)
    try:
        decoder.feed(data), decoder.flush()
        result.append("done")
    except MemoryError:
        result.append("failed")
    cap(2 << 30)
    frames = decoder.feed(data) + decoder.flush()
    assert [hash(frame.to_bytes()) for frame in frames[-len(expected):]] == expected
    del frames
"""


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failed_allocation_raises_and_leaves_a_working_decoder(threads):
    results = capped(FAILING_ALLOCATIONS.replace("THREADS", str(threads)), still_video(40, 30, 4, skipped=1150))
    assert set(results) == {"failed", "done"}
