"""Study files: what they mean, and how their mistakes are reported."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import broodsweep as bs
from broodsweep.sweeps.study import load_study

STUDY = """\
model = "takasu1993"
transient = 50
duration = 20

[fixed]
eps = 0.9

[over]
s_H = { from = 0.33, to = 0.345, num = 4 }
K = { from = 20, to = 500, num = 3, scale = "log" }
f = [0.7, 0.75]

[measure.summary]
of = ["P"]
"""
MODEL = 'kind = "map"\nequations.x = "r*x*(1 - x)"\nparams.r = 3.2\ninitial.x = 0.5\n'


@pytest.fixture
def study(tmp_path):
    def load(text, flags=None, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return load_study(str(tmp_path / "study.toml"), flags)

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (STUDY, "utf-8"),
        (STUDY.replace("\n", "\r\n"), "utf-8-sig"),
        (STUDY, "utf-16"),
        (STUDY.replace("[fixed]", "[Fixed]").replace("summary", "Summary"), "utf-8"),
        (STUDY.replace("of =", "Of =").replace('"log"', '"Log"'), "utf-8"),
        (f"```toml\n{STUDY}```\n", "utf-8"),
        (STUDY.replace("= 50\n", "= 5e1\n").replace("0.9", '"0.9"'), "utf-8"),
    ],
    ids=["clean", "windows", "utf16", "capitals", "options", "fence", "numbers"],
)
def test_a_study_holds_the_arguments_of_a_sweep(study, text, encoding):
    arguments = study(text, encoding=encoding).arguments
    over = arguments.pop("over")
    assert list(over) == ["s_H", "K", "f"]
    np.testing.assert_allclose(over["s_H"], [0.33, 0.335, 0.34, 0.345], rtol=1e-15)
    np.testing.assert_allclose(over["K"], [20, 100, 500], rtol=1e-15)
    assert arguments == {
        "model": bs.load_model("takasu1993"),
        "fixed": {"eps": 0.9},
        "measure": [bs.Summary(["P"])],
        "transient": 50,
        "duration": 20,
    }


def test_flags_take_precedence(study):
    flags = {"fixed": {"f": "0.8"}, "over": {"eps": ["0.9", "1"]}, "duration": "7"}
    arguments = study(STUDY, flags).arguments
    assert list(arguments["over"]) == ["s_H", "K", "eps"]
    assert (arguments["fixed"], arguments["duration"]) == ({"f": 0.8}, 7)


def test_paths_are_relative_to_the_study(study, tmp_path):
    (tmp_path / "logistic.toml").write_text(MODEL)
    arguments = study('model = "logistic.toml"\nover = "rows.csv"\nstore = "a.zarr"').arguments
    assert arguments["model"].params == {"r": 3.2}
    assert arguments["over"] == str(tmp_path / "rows.csv")
    assert arguments["store"] == str(tmp_path / "a.zarr")


def test_a_model_may_stand_inline_or_alone(study):
    assert study("[model]\n" + MODEL).arguments["model"] == study(MODEL).arguments["model"]


def test_a_model_file_is_told_from_a_study_in_any_letter_case(study):
    assert study(MODEL.replace("equations", "Equations")).arguments["model"].params == {"r": 3.2}
    with pytest.raises(bs.BroodsweepError, match=r"line 2: .*Did you mean 'equations'"):
        study(MODEL.replace("equations", "equation"))
    with pytest.raises(bs.BroodsweepError, match="line 5: 'over' belongs to a study"):
        study(MODEL + "[over]\nr = [1]")


def test_an_option_may_be_a_number_in_quotes(study):
    text = 'model = "takasu1993"\nmeasure.orbit.samples = "12"'
    assert study(text).arguments["measure"] == [bs.Orbit(samples=12)]


def test_a_misspelt_range_of_sobol_is_no_label(study):
    with pytest.raises(bs.BroodsweepError, match=r"line 4: .*Did you mean 'eps'"):
        study(
            'model = "takasu1993"\nsobol.n = 8\nsobol.ranges.K = [1, 2]\nsobol.ranges.ep = [0, 1]'
        )


def test_sobol_gives_the_table_of_the_function(study):
    text = 'model = "takasu1993"\n[sobol]\nn = 8\nseed = 3\n[sobol.ranges]\nK = [20, 500]'
    assert study(text).arguments["over"].equals(bs.sobol({"K": (20, 500)}, 8, seed=3))


def test_an_analysis_may_be_used_twice(study):
    twice = '[[measure.summary]]\nname = "a"\n[[measure.summary]]\nname = "b"'
    measure = study(f'model = "takasu1993"\n{twice}').arguments["measure"]
    assert measure == [bs.Summary(name="a"), bs.Summary(name="b")]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("takasu1993", "takasu1939", 1, "Did you mean 'takasu1993'"),
        ("transient", "transeint", 2, "Did you mean 'transient'"),
        ("= 50\n", "= -50\n", 2, "transient"),
        ("duration = 20", "duration = true", 3, "expected a number"),
        ("0.9", '"0,9"', 6, "decimals with a point"),
        ("eps =", "epss =", 6, "Did you mean 'eps'"),
        ("eps =", "transient =", 6, "above the first"),
        (", num = 4", "", 9, "'num' is missing"),
        ("num = 4", "num = 4.5", 9, "whole number"),
        ("num = 4", "num = 0", 9, "from 1 to 100,000,000, not 0"),
        ("num = 4", "num = 1e15", 9, "from 1 to 100,000,000"),
        ("num = 4", "step = 4", 9, "from, to, num and scale"),
        ("from = 20", "from = 0", 10, "zero"),
        ('"log"', '"ln"', 10, "'linear' or 'log'"),
        ("K =", "KK =", 10, "Did you mean 'K'"),
        ("[0.7, 0.75]", "[]", 11, "at least one"),
        ("[0.7, 0.75]", '[0.7, "high"]', 11, "not 'high'"),
        ("summary", "sumary", 13, "Did you mean 'summary'"),
        ("of =", "off =", 14, "Did you mean 'of'"),
        ('["P"]', '["PP"]', 14, "Did you mean 'P'"),
        ('summary]\nof = ["P"]', "orbit]\nsamples = 0", 14, "above 0"),
        ('summary]\nof = ["P"]', 'first_passage]\nwhen = "P > 2H"', 14, r"'2\*H'"),
        ("summary", "peaks", 13, "does not support"),
        ("measure.summary", "summary", 13, r"\[measure.summary\]"),
        ("[fixed]", "[params]", 5, r"under \[fixed\]"),
        ("[fixed]\neps = 0.9", "[chunks]\nK = 0", 6, "chunk size"),
        ("[0.7, 0.75]", "[0.7; 0.75]", 11, "Write a list"),
        ("[0.7, 0.75]", "0.7:0.8:3", 11, "Write a range"),
        (", num = 4", ",\nnum = 4", 9, "same line"),
    ],
)
def test_a_mistake_is_named_with_its_line(study, old, new, line, cause):
    with pytest.raises(bs.BroodsweepError, match=rf"study\.toml, line {line}: .*{cause}"):
        loaded = study(STUDY.replace(old, new))
        with loaded.locating_mistakes():
            bs.sweep(**loaded.arguments)


def test_a_mistake_in_a_flag_names_the_flag():
    with pytest.raises(bs.BroodsweepError, match=r"^--set eps: expected a number, not 'much'"):
        load_study("takasu1993", {"fixed": {"eps": "much"}})


NAMES = "over fixed measure sobol atol chunks nodes dtype summary of ranges n K from to num"
KEYS = st.sampled_from(NAMES.split())
VALUES = st.recursive(
    st.sampled_from(["0", "-1", "2.5", "nan", "inf", "true", '"P"', '""', "1979-05-27"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(KEYS, inner, max_size=3).map(
            lambda table: "{" + ", ".join(f"{k} = {v}" for k, v in table.items()) + "}"
        )
    ),
)


@settings(max_examples=200, deadline=None, derandomize=True, suppress_health_check=[*HealthCheck])
@given(KEYS, VALUES)
def test_any_toml_is_read_or_refused_by_name(study, key, value):
    try:
        assert "model" in study(f'model = "takasu1993"\n{key} = {value}').arguments
    except bs.BroodsweepError as error:
        assert "study.toml, line 2" in str(error)
