"""Every setting of `simulate` takes a list."""

import pytest

from h264ec.cli import _build_parser
from h264ec.cli.experiment_arguments import document_from
from h264ec.concealment import METHODS
from h264ec.lab.experiment import parse_experiment
from tests.support.commands import h264ec

PARSER = _build_parser(["simulate"])
SETTINGS = [
    action for action in PARSER._subparsers._group_actions[0].choices["simulate"]._actions if "." in action.dest
]


def plan(*words):
    return parse_experiment(document_from(PARSER.parse_args(["simulate", *words])))


def values(plan, axis, key):
    return [setting.options[key] for setting in plan.settings[axis]]


@pytest.mark.parametrize("action", SETTINGS, ids=lambda action: action.dest)
def test_each_takes_a_list(action):
    flag = action.option_strings[0]
    words = [flag, "on,off" if action.nargs == "?" else "1,2"]
    if flag in ("--slice-groups", "--x264"):
        words = [flag, "1,2", flag, "3"]
    args = PARSER.parse_args(["simulate", *words, "clip.y4m"])
    assert len(vars(args)[action.dest]) == 2 and args.inputs == ["clip.y4m"]


def test_a_switch_does_not_take_the_clip_after_it():
    parsed = plan("--aud", "a.y4m", "--no-repair", "--checksum=off,on", "--loop", "off,mirror", "--frames", "9")
    assert values(parsed, "encoder", "aud") == [True, True] and values(parsed, "decoder", "repair") == [False]
    assert values(parsed, "encoder", "checksum") == [False, True] and values(parsed, "clip", "loop") == [
        False,
        "mirror",
    ]
    assert "takes on and off" in h264ec("simulate", "a.y4m", "--aud", "on,maybe").err


def test_exposed_parts_make_one_channel():
    parsed = plan("a.y4m", "--loss", "0.1", "--expose", "first-picture,delimiters")
    assert [list(parts) for parts in values(parsed, "channel", "expose")] == [["first-picture", "delimiters"]]
    assert "first-picture" in h264ec("simulate", "a.y4m", "--expose", "first").err


def test_all_methods_and_a_list_of_seeds():
    parsed = plan("a.y4m", "--conceal", "zero,all,math:floor", "--seeds", "7,3")
    assert [setting.label for setting in parsed.settings["decoder"]] == ["math:floor", *METHODS]
    assert parsed.seeds == [7, 3]
