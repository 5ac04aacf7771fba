import csv
import json
from xml.etree import ElementTree

import pytest

from h264ec import InputError
from h264ec.lab import simulate
from h264ec.lab.paper import write_paper
from h264ec.lab.paper.plots import Plot, Point, best_first, plots_of, side_by_side
from h264ec.lab.paper.tables import escape
from h264ec.lab.results import Results
from tests.support.commands import h264ec, succeeds

HOSTILE = "=_$\\frac{x$ <b>&%#--\x07"
EXPERIMENT = {
    "seeds": 3,
    "clip": {"file": ["tiny.y4m", "road.y4m"], "frames": 4},
    "encoder": {"qp": [26, 34], "slice_mbs": 6, "aud": True, "preset": "fast"},
    "channel": [{}, {"loss": [0.1, 0.3]}],
    "decoder": [{"label": HOSTILE, "conceal": "zero"}, {"label": "_auto"}],
}


@pytest.fixture(scope="module")
def folder(clips, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    simulate(EXPERIMENT, folder, clips=clips, jobs=1, report=False)
    return folder


@pytest.fixture(scope="module")
def means(folder):
    return [row for row in Results.read(folder).summary if row["clip"] == "(mean)"]


def test_curves_hold_the_summary_s_means_and_intervals(means):
    plots = {(plot.x, plot.case): plot for plot in plots_of(means, "psnr")}
    assert list(plots) == [
        ("loss", "qp=26"),
        ("loss", "qp=34"),
        *(("rate", c) for c in ("clean", "loss=0.1", "loss=0.3")),
    ]
    rows = [row for row in means if (row["encoder"], row["decoder"]) == ("qp=34", "_auto")]
    expected = [(x, row["psnr"], row["psnr_ci"]) for x, row in zip((0, 10, 30), rows, strict=True)]
    assert plots["loss", "qp=34"].lines["_auto"] == expected
    assert plots["rate", "loss=0.3"].lines["_auto"][0].x == rows[2]["kbps"]


def test_what_lies_on_no_curve_is_ranked(means):
    rows = [row for row in means if (row["encoder"], row["channel"]) == ("qp=26", "loss=0.1")]
    (plot,) = plots_of(rows, "psnr")
    assert plot.lines == {row["decoder"]: [(0, row["psnr"], row["psnr_ci"])] for row in rows}
    many = [row | {"decoder": f"{row['decoder']} {copy}"} for row in means for copy in range(5)]
    assert [(plot.x, len(plot.lines)) for plot in plots_of(many, "psnr")] == [("method", 10)] * 6


@pytest.mark.parametrize(("x", "places"), [("loss", [0, 1, 20]), ("ber", [1e-6, 1e-5, 1e-3])])
def test_equal_lines_stand_apart_and_near_their_places(x, places):
    lines = {name: [Point(place, 30, 1) for place in places] for name in "abcdefg"}
    moved = side_by_side(Plot("psnr", x, "", lines, {}))
    in_turn = [points[index].x for index in range(3) for points in moved.values()]
    assert in_turn == sorted(set(in_turn)) and [point.x for point in moved["d"]] == pytest.approx(places)
    assert side_by_side(Plot("psnr", "rate", "", lines, {})) == lines


@pytest.mark.parametrize(("measure", "best"), [("psnr", "high"), ("decode_seconds", "low")])
def test_a_ranking_starts_with_the_best(measure, best):
    lines = {"low": [Point(0, 1, 0)], "high": [Point(0, 2, 0)]}
    assert best_first(Plot(measure, "method", "", lines, {}))[0][0] == best


def test_the_command_writes_figures_and_tables_in_which_text_stays_text(folder, means):
    paths = succeeds("figures", folder).out.splitlines()
    paper = folder / "paper"
    assert sorted(paths) == sorted(map(str, paper.iterdir())) and len(paths) == 14
    assert b"/MediaBox [ 0 0 252 " in (pdf := (paper / "psnr-by-loss-qp-26.pdf").read_bytes()) and b"Type3" not in pdf
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    svg = ElementTree.parse(paper / "psnr-by-loss-qp-26.svg", parser)
    texts = [node.text.strip() for node in svg.iter(ElementTree.Comment)]
    assert "_auto" in texts and any(text.startswith("=_$\\frac{x$") for text in texts)
    with (paper / "table-psnr-by-clip.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["decoder"] == f"'{HOSTILE}"
    assert [float(row["(mean)_ci"]) for row in rows] == [row["psnr_ci"] for row in means]
    last = (paper / "table-summary.tex").read_text().splitlines()[-3]
    assert last.startswith(r"loss=0.3 & qp=34 & \_auto & ")
    assert rf"${means[-1]['psnr']:.2f} \pm {means[-1]['psnr_ci']:.2f}$" in last


def test_latex_is_escaped():
    assert escape(HOSTILE) == r"=\_\$\textbackslash{}frac\{x\$ \textless{}b\textgreater{}\&\%\#-{}-"
    assert escape("[a]\n\n^~") == r"{[}a{]} \textasciicircum{}\textasciitilde{}"


def test_labels_that_make_one_file_name_get_a_file_each(means, tmp_path):
    rows = [row | {"channel": name, "channel.loss": 0.1} for name in ("../A", "a") for row in means[:2]]
    names = [path.name for path in write_paper(Results("", [], rows, []), tmp_path) if path.suffix == ".pdf"]
    assert names == ["psnr-by-method-a.pdf", "psnr-by-method-a-2.pdf"]


def test_figures_of_an_earlier_run_are_pointed_out(clips, tmp_path):
    experiment = {"seeds": 1, "clip": {"file": "tiny.y4m", "frames": 2}}
    simulate(experiment, tmp_path, clips=clips, jobs=1, report=False, figures=True)
    with pytest.warns(UserWarning, match="4 files in .* are from an earlier run"):
        simulate(experiment, tmp_path, clips=clips, jobs=1, report=False)


def test_bad_input_is_refused(folder, clips):
    for words, cause in [
        ([clips], "name a folder that simulate wrote"),
        ([clips / "tiny.y4m"], "not valid JSON"),
        ([folder, "--columns", "vmaf"], "have no vmaf"),
        ([folder, "--clip", "tyny"], "did you mean 'tiny'"),
        ([folder, "--width", "89"], "inches"),
    ]:
        assert cause in h264ec("figures", *words).err
    document = json.loads((folder / "results.json").read_text())
    document["summary"][0]["psnr"] = "high"
    with pytest.raises(InputError, match="'psnr' cannot hold 'high'"):
        Results.parse(json.dumps(document).encode(), "results.json")
