"""Faults planted in decoders that the test supplies."""

import pytest

import h264ec
from h264ec import InputError, OptionError
from h264ec.fuzzing import Fault, faults, fuzz_decoder
from h264ec.fuzzing.command import Command, Run
from h264ec.testing import CorruptedStream, Feature, Pcm, random_stream
from tests.support.commands import h264ec as command

# The frame of the simplest stream. A decoder this small starts in a few milliseconds.
GREY = "head -c 384 /dev/zero | tr '\\0' '\\200'"


def shell(script):
    return ["sh", "-c", script, "decoder", "{input}", "{output}"]


def in_process(monkeypatch, spoil):
    """Ours stands for the command, without the cost of starting it hundreds of times."""

    def run(self, data, most_bytes):
        try:
            frames = list(h264ec.decode(data, strict=True))
        except h264ec.H264Error:
            frames = None
        return spoil(frames)

    monkeypatch.setattr(Command, "run", run)


def test_a_wrong_sample_is_found_shrunk_and_described(monkeypatch, tmp_path):
    def spoil(frames):
        outputs = [bytearray(frame.to_bytes()) for frame in frames]
        for frame, output in zip(frames, outputs, strict=True):
            output[1] ^= int((frame.mb_type == h264ec.MbType.I_PCM).any())
        return Run(0, b"".join(outputs), "a note\n")

    in_process(monkeypatch, spoil)
    result = command("fuzz", "theirs", "-o", tmp_path, "--without", "cropping", "--max-pictures", 2, "--shrink", "1e6")
    assert result.status == 1 and result.out.startswith("difference: frame 0, Y sample (1, 0) in macroblock (0, 0)")
    stream, description, frames = sorted(tmp_path.iterdir())
    names = {}
    exec(description.read_text(), names)
    (picture,) = names["stream"].pictures
    assert [type(macroblock) for piece in picture.slices for macroblock in piece.macroblocks] == [Pcm]
    assert names["stream"].data == stream.read_bytes() and "#   a note" in description.read_text()
    assert frames.read_bytes() == next(h264ec.decode(stream)).to_bytes()


def test_b_slices_are_drawn_only_on_request(monkeypatch, tmp_path):
    def spoil(frames):
        has_b_slices = any((frame.reference_l1 >= 0).any() for frame in frames)
        return Run(int(has_b_slices), b"".join(frame.to_bytes() for frame in frames), "")

    in_process(monkeypatch, spoil)
    words = "fuzz", "theirs", "-o", tmp_path, "--damaged", 0, "--max-pictures", 4, "--shrink", 0
    assert command(*words, "--streams", 10).status == 0
    assert command(*words, "--b-slices").out.startswith("refusal")


def test_a_crash_of_a_real_process_is_shrunk(tmp_path):
    """The decoder knows only the simplest stream, and dies on any longer one."""
    script = f'[ "$(wc -c < "$1")" -gt 26 ] && kill -SEGV $$; {GREY} > "$2"'
    fault = fuzz_decoder(shell(script), tmp_path, features=Feature.NONE, shrink=1e6, timeout=600)
    assert fault.kind == "crash" and "signal 11" in fault.detail
    assert 26 < len(fault.files[0].read_bytes()) < 36 and len(fault.stream.pictures) == 1


@pytest.mark.filterwarnings("ignore:the first key frame")
def test_only_crashes_count_on_damaged_streams(monkeypatch):
    status = 1
    in_process(
        monkeypatch, lambda frames: Run(0 if frames else status, b"".join(f.to_bytes() for f in frames or ()), "")
    )
    assert fuzz_decoder("theirs", streams=5, damaged=10, max_pictures=2) is None
    status = -6
    fault = fuzz_decoder("theirs", streams=1, damaged=20, max_pictures=2, shrink=1e6)
    assert fault.kind == "crash" and isinstance(fault.stream, CorruptedStream) and len(fault.stream.edits) == 1
    assert len(fault.stream.data) < 50


@pytest.mark.parametrize(
    ("script", "timeout", "kind", "detail"),
    [
        ("sleep 600 & wait", 0.05, "hang", "still running"),
        ("exit 3", 600, "refusal", "status 3"),
        ("exit 139", 600, "crash", "signal 11"),
        ("echo '==1==ERROR: AddressSanitizer: SEGV' >&2; exit 1", 600, "crash", "AddressSanitizer"),
        ("true", 600, "difference", "0 of 1 frames"),
        (f'({GREY}; echo) > "$2"', 600, "difference", "goes on after"),
    ],
)
def test_each_kind_of_fault_is_told_apart(script, timeout, kind, detail):
    fault = fuzz_decoder(shell(script), timeout=timeout, shrink=0)
    assert fault.kind == kind and detail in fault.detail


def test_a_command_without_placeholders_uses_pipes():
    assert Command(["cat"], 600).run(b"stream", 4) == Run(0, b"stre", "")


def test_any_description_builds_its_stream_again(tmp_path):
    for seed in range(20):
        stream, names = random_stream(seed, max_mbs=(2, 2), max_pictures=3), {}
        saved = faults.save(Fault("crash", "", stream, "one\rimport missing\0"), Command("theirs", 1), tmp_path)
        exec(saved.files[1].read_text(), names)
        assert names["stream"].data == stream.data


def test_what_cannot_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot run the decoder"):
        fuzz_decoder([tmp_path / "absent"])
    for words, options in [("", {}), ("'open", {}), ("true", {"timeout": 0})]:
        with pytest.raises(OptionError):
            fuzz_decoder(words, **options)
    assert "no feature 'fmo'" in command("fuzz", "true", "--without", "fmo").err
