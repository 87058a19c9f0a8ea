import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import broodsweep as bs
from broodsweep.io import toml_syntax
from broodsweep.io.model_files import builtin_models
from broodsweep.io.toml_files import read_toml
from broodsweep.models.model import model_from_definition

CLEAN = """kind = "ode"
about = "Räuber"
stiff = true

[equations]
x = "-a*x + µ"

[params]
a = { default = 0.5, min = -1.5 }
"µ" = 2.0

[initial]
x = 0.25
"""
EXPECTED = model_from_definition(tomllib.loads(CLEAN))


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    return bs.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize("name", builtin_models())
def test_a_built_in_model_stands_alone(name):
    model = bs.load_model(name)
    assert model.name == name
    assert model_from_definition(json.loads(json.dumps(model.definition))).form == model.form


def test_nodes(tmp_path):
    load(tmp_path, CLEAN.replace('"ode"', '"integro-difference"').replace("stiff = true", ""))
    assert bs.load_model(tmp_path / "m.toml", nodes=33).form.nodes == 33
    with pytest.raises(bs.BroodsweepError, match="integro-difference, not map"):
        bs.load_model("takasu1993", nodes=33)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(tmp_path, encoding, line_end):
    assert load(tmp_path, CLEAN.replace("\n", line_end), encoding) == EXPECTED


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(bs.BroodsweepWarning, match="line 2.*Windows-1252.*'ä'"):
        assert load(tmp_path, CLEAN, "cp1252") == EXPECTED


@pytest.mark.parametrize(("page", "about"), [("cp1251", "хищник"), ("cp932", "捕食者")])
def test_the_code_page_of_the_system_comes_first(tmp_path, monkeypatch, page, about):
    monkeypatch.setattr("locale.getencoding", lambda: page)
    with pytest.warns(bs.BroodsweepWarning, match=f"line 2.*Windows-{page[2:]}.*'{about[0]}'"):
        model = load(tmp_path, CLEAN.replace("Räuber", about).replace("µ", "b"), page)
    assert model.about == about


def test_mixed_encodings_are_refused(tmp_path):
    (tmp_path / "m.toml").write_bytes(b"# \xe9\n" + CLEAN.encode())
    with pytest.raises(bs.BroodsweepError, match="line 1: cannot be decoded"):
        bs.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"µ" =', "µ ="),
        ('"ode"', "“ODE”"),
        ("true", "True"),
        ("0.25", "0,25"),
        ("0.25", ".25"),
        ("2.0", "2."),
        ("0.5, min = -1.5", "0,5, Min = −1,5"),
        (" = ", "\u00a0=\u00a0"),
        ("[params]", "  [ Params ]  "),
    ],
)
def test_slips_with_one_reading(tmp_path, old, new):
    assert load(tmp_path, CLEAN.replace(old, new)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-a*x", "-aa*x", "line 6: equations.x, column 2"),
        ("[params]", "[parms]", "line 8.*Did you mean 'params'"),
        ("min =", "mni =", "line 9.*Did you mean 'min'"),
        ('"ode"', '"oed"', "line 1.*Did you mean 'ode'"),
        ("0.25", '"b"', "line 13: initial.x"),
        ("0.25", "1\nnodes = true", "line 14.*\n.*'nodes' must stand above"),
        ("2.0", '"2*a"', "line 10.*belongs in `derived`"),
        ('x = "-a', "x' = \"-a", "line 6.*by its state alone"),
        ('x = "-a', '"dx/dt" = "-a', "line 6.*by its state alone"),
        ('+ µ"', "+ µ", "line 6.*Close the quote"),
        ("0.25", "1,250", "line 13.*decimals or thousands"),
        ("0.25", "[0,5, 0,75]", "line 13.*decimal commas"),
        ("0.25", "", "line 13.*value is missing"),
        ("0.25", "1\nx = 2", "line 14.*twice"),
        ('"-a*x + µ"', "-a*x", "line 6.*in quotes"),
        ("kind", "My model\nkind", "line 1.*title"),
        ("0.25", "[" * 10_000, "line 13: nested"),
        ("0.25", "1\n" + "a." * 10_000 + "a = 1", "line 14: nested"),
        ("0.25", "9" * 10_000, "too long"),
        ("0.25", "9" * 400, "too large"),
        ("0.25", "1" + " " * 2**21, "2 MiB"),
        ("kind", "PK\x03\x04", "not a text file"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_mistake(tmp_path, old, new, message):
    with pytest.raises(bs.BroodsweepError, match=f"m.toml.*{message}"):
        load(tmp_path, CLEAN.replace(old, new))


def test_a_wrong_name_or_path(tmp_path):
    load(tmp_path, CLEAN)
    for given_name, message in [
        ("takasu1939", "Did you mean 'takasu1993'"),
        (tmp_path / "mm.toml", "no such file. Did you mean 'm.toml'"),
        (tmp_path / "m.tml", "no such file. Did you mean 'm.toml'"),
        (tmp_path, "cannot be read"),
        (3, "name or path"),
    ]:
        with pytest.raises(bs.BroodsweepError, match=message):
            bs.load_model(given_name)


def test_lines_of_keys(tmp_path):
    (tmp_path / "s.toml").write_text(
        'about = """\n[over]\nK = 1"""\n[over] # K = 2\nf = [\n  [1], [2],\n]\n'
        "K = { from = 1, to = 2 }\n[[m.p]]\nwhen = 1\n[[m.p]]\nwhen = 2\n'a.b'.c = 3\n"
    )
    file = read_toml(tmp_path / "s.toml")
    keys = [("over",), ("over", "K", "to"), ("over", "g"), ("m", "p", 1, "when"), ("none",)]
    assert [file.line(*key) for key in keys] == [4, 8, 4, 12, None]
    assert file.line("m", "p", 1, "a.b", "c") == 13


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.dictionaries(st.text(max_size=4), st.text(max_size=8) | st.lists(st.integers(0, 99))))
def test_mending_leaves_valid_toml_alone(table):
    def literal(value):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    text = "\n".join(f"{literal(key)} = {literal(value)}" for key, value in table.items())
    assert tomllib.loads(toml_syntax.mended(text)) == table


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.sampled_from([*EXPECTED.definition, "require", "simplex", "equilibria", "functions"]),
    st.recursive(
        st.none() | st.booleans() | st.floats() | st.sampled_from(["x", "a", "", "f(u)"]),
        lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["x", "default"]), inner),
        max_leaves=4,
    ),
)
def test_any_entry_gives_a_model_or_a_message(key, value):
    try:
        model = model_from_definition(EXPECTED.definition | {key: value})
    except bs.BroodsweepError as error:
        assert error.keys
    else:
        assert model_from_definition(model.definition) == model
