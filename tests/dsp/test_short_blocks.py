from pathlib import Path

from tests.support.kernel_checker import KERNELS, compile_sources, link, run


def test_the_short_block_table_agrees_with_the_general_reader(program, tmp_path):
    compiler = program("cc")
    sources = [Path(__file__).with_name("short_blocks.c"), KERNELS / "bitstream" / "cavlc_lookup.c"]
    comparison = link(compiler, compile_sources(compiler, sources, tmp_path, "-O1"), tmp_path / "short_blocks")
    patterns, served, differing = map(int, run(comparison).split())
    assert served > patterns // 4
    assert differing == 0
