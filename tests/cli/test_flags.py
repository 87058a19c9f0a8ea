import pytest

from broodsweep import BroodsweepError
from broodsweep.cli import flags


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("summary", {"summary": [{}]}),
        ("summary,regime", {"summary": [{}], "regime": [{}]}),
        ("orbit:of=P,samples=99", {"orbit": [{"of": "P", "samples": 99}]}),
        ("summary:of=[P, H]", {"summary": [{"of": ["P", "H"]}]}),
        ("b:along=K,between=[.5,5e2]", {"b": [{"along": "K", "between": [0.5, 500]}]}),
        ("equilibrium:start={x=1,y=0.5}", {"equilibrium": [{"start": {"x": 1, "y": 0.5}}]}),
        ("first_passage:when=max(x, y) >= 1", {"first_passage": [{"when": "max(x, y) >= 1"}]}),
        ('first_passage:when="x == 1"', {"first_passage": [{"when": "x == 1"}]}),
    ],
)
def test_analyses_take_options_without_quotes(text, expected):
    assert flags.analyses([text]) == expected


def test_axes_are_ranges_lists_or_a_table():
    assert flags.axes(["K=1:9:3:log", "f=0.7,0.8"]) == {
        "K": {"from": "1", "to": "9", "num": "3", "scale": "log"},
        "f": ["0.7", "0.8"],
    }
    assert flags.axes(["my samples.csv"]) == "my samples.csv"


def test_axes_may_share_a_flag():
    assert flags.axes(["K=1,2,f=3"]) == {"K": ["1", "2"], "f": ["3"]}


def test_a_range_with_a_step_in_the_middle_gets_a_warning(capsys):
    flags.axes(["f=0:0.1:1"])
    assert "FROM:TO:NUM" in capsys.readouterr().err


def test_places_may_share_a_flag():
    assert flags.places(["K=50,s_H=0.3", "site=a, b"]) == {"K": "50", "s_H": "0.3", "site": "a, b"}


@pytest.mark.parametrize(
    ("parse", "texts", "message"),
    [
        (flags.axes, ["K=1:9"], "FROM:TO:NUM"),
        (flags.axes, ["K=1,000"], "commas separate"),
        (flags.axes, ["K=0,05"], "commas separate"),
        (flags.axes, ["rows.csv", "K=1"], "takes no other"),
        (flags.axes, ["K"], "a name, = and a value"),
        (flags.axes, ["K=1", "K=2"], "'K' is given twice"),
        (flags.analyses, ["orbit,of=P"], "options follow a colon"),
        (flags.analyses, ["orbit:of=" + "[" * 10_000 + "]" * 10_000], "nested"),
    ],
)
def test_mistakes_say_what_to_write(parse, texts, message):
    with pytest.raises(BroodsweepError, match=message):
        parse(texts)
