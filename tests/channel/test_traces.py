"""A trace is read rightly or refused."""

import csv
import io

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from h264ec import InputError
from h264ec.channel import read_trace

TITLES = [
    "Flight 3",
    "Café roof, 2024-05-01",
    "Packets lost on the roof, run 1",
    "# 5% on the roof",
    "",
    "sep=,",
    "Log #1",
    "Run 10",
]
NAMES = {"lost": 1, "Lost": 1, "is_lost": 1, "dropped": 1, "received": 0, "Packet received": 0, "OK": 0}
OTHERS = {
    "sent": lambda index: "1",
    "Packet #": str,
    "": str,
    "#": str,
    "t0 (µs)": lambda index: f"{index % 2},{index % 3 % 2}",
    "note 1": lambda index: ["", "lost", 'a "gust", #2', "1"][index % 4],
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"]
patterns = st.lists(st.booleans(), min_size=3, max_size=40).map(tuple)
spellings = st.sampled_from(["{}", "{}", "{}.0", "{},0", "{},00", "{}.000e+00"])


@st.composite
def tables(draw, losses):
    """Also whether it is well formed, and so must be read."""
    name, spelling = draw(st.sampled_from(list(NAMES))), draw(spellings)
    names = draw(st.permutations([name, *draw(st.lists(st.sampled_from(list(OTHERS)), unique=True, max_size=3))]))
    rows = [
        [spelling.format(int(lost == NAMES[name])) if each == name else OTHERS[each](index) for each in names]
        for index, lost in enumerate(losses)
    ]
    delimiter, is_quoted = draw(st.sampled_from(",;\t| ")), draw(st.booleans())
    heading = draw(st.sampled_from(["", "", "# "] + ([None] if NAMES[name] else [])))
    is_uneven = draw(st.booleans())
    for row in rows[::2] if is_uneven else ():
        del row[names.index(name) + 1 :]
    text = io.StringIO()
    text.write(heading or "")
    lines = rows if heading is None else [names, *rows]
    if is_quoted:
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(lines)
    else:
        text.writelines(delimiter.join(line) + "\n" for line in lines)
    is_plain = heading == "" and names[0] != "#" and delimiter != " " and len(names) > 1
    # Without a heading, no reader can tell columns from packets once they make rows as long as a pattern's.
    is_decidable = heading is not None or (len(names) == 1 or set(names) <= {name, "sent", "Packet #"})
    # A separator in an unquoted cell can make up for a missing cell, and so spell another sound table.
    is_decidable &= is_quoted or not is_uneven or not any(delimiter in cell for row in rows for cell in row)
    # So can a name of two words, for one that has none.
    is_decidable &= is_quoted or delimiter != " " or not ({"", "#"} & set(names) and " " in "".join(names))
    return (text.getvalue(), is_quoted and is_plain) if is_decidable else draw(tables(losses))


@st.composite
def runs(draw, losses):
    separator = draw(st.sampled_from(["", " ", ",", ", ", ";", "\t"]))
    spelling = draw(spellings) if separator not in ("", ",", ", ") else "{}"
    width = draw(st.sampled_from([1, 2, 3, 8, 10, 100]))
    cells = [spelling.format(int(lost)) for lost in losses]
    lines = [separator.join(cells[start : start + width]) for start in range(0, len(cells), width)]
    heading = draw(st.sampled_from([[], ["lost"], ["Trace 2"], [str(len(losses))], ["# packets lost"]]))
    return "\n".join(heading + lines), False


@settings(max_examples=500, deadline=None)
@given(st.data(), patterns, st.lists(st.sampled_from(TITLES), max_size=2), st.sampled_from(ENCODINGS))
def test_a_trace_is_never_misread(tmp_path_factory, data, losses, titles, encoding):
    body, is_well_formed = data.draw(tables(losses) | runs(losses))
    text = "\n".join([*titles, body]).replace("\n", data.draw(st.sampled_from(["\n", "\r\n", "\r"])))
    path = tmp_path_factory.getbasetemp() / "drawn-trace"
    path.write_bytes(text.encode(encoding))
    try:
        assert read_trace(path) == losses
    except InputError:
        event("refused")
        assert not is_well_formed


@pytest.mark.parametrize(
    "text",
    [
        "sent lost\n1 0\n1 1\n1 0",
        "Packet no   lost\n7   0\n8   1\n9   0",
        "# sent,lost\n1,0\n1,1\n1,0",
        "# sent lost\n1.0e+00 0.0e+00\n1.0e+00 1.0e+00\n1.0e+00 0.0e+00",
        "lost,note\n0\n1,gust\n0",
        "received\n1\n0\n1",
        "Packets lost, run 1\n# received\n101",
        "Packets lost, run 1\n# sent,lost\n1,0\n1,1\n1,0",
        "seq,received\n1,TRUE\n2,FALSE\n3,TRUE",
        "lost\nFalse\nTrue\nFalse",
        "received\nTRUE\nFALSE\nTRUE",
        "0\nFalse\nTrue\nFalse",
        "false,true,false",
        "3\n0\n1\n0",
        "0\n0.0\n1.0\n0.0",
        ",0\n0,0\n1,1\n2,0",
        ",lost\n0,0\n1,1\n2,0",
        "0,0;1,0;0,0",
        "\t#\tlost\n0\t1\t0\n1\t2\t1\n2\t3\t0",
        "Packet #,lost\n1,0\n2,1\n3,0",
        "Flight 1\nlink2\n0\n1\n0",
        "Café\xa0roof\nn,lost # 1 if so\n1,0\n2,1 # gust, strong\n3,0",
        'note,lost\n"two\nlines",0\n,1\n,0',
        "# lost;a;b\n0,0\n1,0;1;1,1\n0,0",
    ],
)
def test_these_are_read(tmp_path, text):
    (tmp_path / "trace").write_bytes(text.encode("cp1252"))
    assert read_trace(tmp_path / "trace") == (False, True, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 0\n1 1\n1 0", "table of 2 columns"),
        ("1,0\n1\n1,1", "table of 2 columns"),
        ("# sent lost time (s)\n1 0\n1 1 1,1\n1 1", "table of 4 columns"),
        ("lost\n0,0\n1,0", "decimal comma"),
        ("0,00,1\n0,00,1\n1,00,1", "decimal comma"),
        ("time,lost\n0,1,0\n0,1,1", "line 2: the row has 3 cells"),
        ("100\n0\n1\n0", "line 1: 100 may be a number"),
        ("0\n1\n1\n0\n10", "line 5: 10 may be a number"),
        ("Status (0 = lost)\n1\n0", "--trace-lost 0"),
        ("# packets lost\n0, 0\n0, 1", "heading or a pattern's title"),
        ("# packets lost\n0;0\n0;1", "heading or a pattern's title"),
        ("# lost,sent\n0,00,1\n1,00,1", "line 2: the row has 3 cells"),
        ("true false\ntrue true\ntrue false", "table of 2 columns"),
        ("lost,lost\n0,1", "2 columns tell"),
        ("monday 0 1 1\n0 1", "found 'monday'"),
        ('n,lost\n1,0\n"2,1\n3,0', "not valid CSV"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "trace").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_trace(tmp_path / "trace")
