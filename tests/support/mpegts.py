"""Builds a transport stream byte by byte, apart from the code under test."""

from h264ec.syntax.nal import annex_b

VIDEO_PID, MAP_PID = 0x100, 0x1000


def packet(pid, counter, payload, starts=False):
    header = bytes([0x47, starts << 6 | pid >> 8, pid & 255, (0x10 if len(payload) == 184 else 0x30) | counter % 16])
    spare = 183 - len(payload)
    return header + (b"" if spare < 0 else bytes([spare]) + (b"\0" + b"\xff" * spare)[:spare]) + payload


def _with_crc(section):
    crc = 0xFFFFFFFF
    for bit in "".join(f"{byte:08b}" for byte in section):
        crc = crc << 1 & 0xFFFFFFFF ^ (0x04C11DB7 if crc >> 31 != int(bit) else 0)
    return section + crc.to_bytes(4)


def association(*programs):
    entries = b"".join(program.to_bytes(2) + (0xE000 | MAP_PID).to_bytes(2) for program in programs or [1])
    section = _with_crc(b"\0\xb0" + bytes([9 + len(entries)]) + b"\0\1\xc1\0\0" + entries)
    return packet(0, 0, (b"\0" + section).ljust(184, b"\xff"), starts=True)


def program_map(stream_type=0x1B, pid=VIDEO_PID, program=1):
    stream = bytes([stream_type]) + (0xE000 | pid).to_bytes(2) + b"\xf0\0"
    section = b"\2\xb0\x12" + program.to_bytes(2) + b"\xc1\0\0\xe1\0\xf0\0" + stream
    return packet(MAP_PID, 0, b"\0" + _with_crc(section), starts=True)


def _stamp(prefix, time):
    time %= 2**33
    bits = time >> 30 << 33 | (time >> 15 & 0x7FFF) << 17 | (time & 0x7FFF) << 1
    return (prefix << 36 | bits | 0x100010001).to_bytes(5)


def pes_header(time, delay=0):
    """The picture is shown `delay` after this time."""
    stamps = b"\xc0\x0a" + _stamp(3, time + delay) + _stamp(1, time) if delay else b"\x80\5" + _stamp(2, time)
    return b"\0\0\1\xe0\0\0\x80" + stamps


def packets_of(pictures, time=0, interval=3000, counter=0, pid=VIDEO_PID, places=None):
    """For each picture (a list of units), its packets. `places` are those of the pictures in output order."""
    result, places = [], places or range(len(pictures))
    lag = max((index - place for index, place in enumerate(places)), default=0)
    for index, units in enumerate(pictures):
        data = pes_header(time + round(index * interval), round((places[index] + lag - index) * interval))
        data += annex_b(units)
        pieces = [data[start : start + 184] for start in range(0, len(data), 184)]
        result.append([packet(pid, counter + n, piece, starts=n == 0) for n, piece in enumerate(pieces)])
        counter += len(pieces)
    return result


def flat(pictures, **fields):
    return program_map(**fields) + b"".join(b"".join(packets) for packets in pictures)
