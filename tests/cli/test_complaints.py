import argparse
import warnings

import numpy as np
import pytest

import cssense as cs
from cssense._base.doubts import ArgumentError, Doubt, warn
from cssense.cli.complaints import held_doubts, warn_once, with_hint

ARGS = argparse.Namespace(margin_db=None, unit=None)


def test_hints_name_each_keyword_once_and_only_if_the_subcommand_has_it():
    warning = cs.SensingWarning(
        Doubt("a", "first", "margin_db", see="two_states"),
        Doubt("b", "second", "screening"),
        Doubt("c", "third", "margin_db"),
    )
    assert with_hint(warning, ARGS) == "first; second; third (option --margin-db)"
    refusal = ArgumentError("refused", "unit", "dof", "margin_db")
    assert with_hint(refusal, ARGS) == "refused (option --unit, --margin-db)"


def test_a_name_that_looks_like_a_keyword_or_a_field_is_left_alone(sense):
    name = "margin_db (see .this).csv"
    assert sense(name)[2] == [f"cssense: error: there is no file {name}"]


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ("--min-on-slots 0", "--min-on-slots"),
        ("--margin-db -1", "--margin-db"),
        ("--unit volt", "--unit"),
        ("--channels plan.csv --period-seconds 0", "--period-seconds"),
    ],
)
def test_a_refusal_of_the_library_names_the_option(log, sense, options, hint):
    _, _, [error] = sense(log(range(5), np.zeros(5, bool)), *options.split())
    assert error.endswith(f"(option {hint})")


def test_a_warning_and_the_json_have_the_same_text(tmp_path, sense, report):
    np.savetxt(path := tmp_path / "flat.txt", np.ones(30))
    [doubt] = report(path)["doubts"]
    assert doubt.endswith("so no slot is labelled")
    assert sense(path)[2] == [f"cssense: warning: {doubt}"]


def test_doubts_are_held_and_other_warnings_are_not():
    def work():
        with held_doubts() as doubts:
            warn(Doubt("a", "first"), Doubt("b", "second"))
            warnings.warn("other", RuntimeWarning, stacklevel=1)
        return doubts

    with pytest.warns(RuntimeWarning, match="other"):
        assert work() == ["first", "second"]


def test_a_kind_of_doubt_is_told_once_whatever_its_numbers():
    doubts = [Doubt("cut", "3 lines"), Doubt("cut", "4 lines"), Doubt("other", "4 lines")]
    with pytest.warns(cs.SensingWarning) as caught:
        warn_once(doubts, set())
    assert [warning.message.args[0].code for warning in caught] == ["cut", "other"]
