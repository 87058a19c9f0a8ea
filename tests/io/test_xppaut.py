import math
import pickle
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import broodsweep as bs
from broodsweep.models.expression import TIME, symbol
from broodsweep.models.numeric import evaluate

pytestmark = pytest.mark.filterwarnings("error::broodsweep.BroodsweepWarning")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("xppaut") / "m.ode"

    def load(text, warning=None):
        path.write_text(text, encoding="utf-8")
        if warning is None:
            return bs.load_model(path)
        with pytest.warns(bs.BroodsweepWarning, match=f"m.ode, line .*{warning}"):
            return bs.load_model(path)

    return load


def at_start(model, *texts, time=0.0):
    """The right-hand sides, or else the given formulas, at the initial state."""
    values = {symbol(name): value for name, value in model.params.items()} | {TIME: time}
    starts = evaluate([entry.default for entry in model.form.initial.values()], values)
    values |= dict(zip(map(symbol, model.states), starts, strict=True))
    roots = [model.expression(text) for text in texts] or model.form.equations.values()
    return [float(value) for value in evaluate(roots, values)]


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("2^3**2", 64, "from the left"),
        ("-2^2", -4, None),
        ("2*3<4", 2, "compares before"),
        ("3-1<2", 2, "compares before"),
        ("-1<0", 0, "compares before"),
        ("(2*3)<4", 0, None),
        ("1+1&0", 1, None),
        ("0|2-1", 0, None),
        ("1<2&3>=3", 1, None),
        ("not(0)*3", 3, None),
        ("heav(0)+sign(0)", 1, None),
        ("mod(-1,3)+flr(-1.5)", 0, None),
        ("mod(5,(-3))", 2, None),
        ("mod(-5,(-3))", -5, None),
        ("if(x==0)then(LN(1)+log(exp(2)))else(7)", 2, None),
        ("1/0", 1 / 2.23e-15, None),
        ("x/x", 0, None),
        ("2 3", 23, "blanks vanish"),
        ("sum(1,4)of(i'^2)+1", 31, None),
        ("sum(2,1)of(5)", 0, None),
        ("max(PI, 1.E-1)", math.pi, None),
    ],
)
def test_formulas_mean_what_they_do_in_xppaut(load, text, expected, warning):
    assert at_start(load(f"x'={text}", warning)) == [expected]


def test_every_form_of_line(load):
    model = load(
        '# comment\n% comment\n" comment\n'
        "dV/dt = f(A, 5HT) + \\\n  w\n"
        "u[1..2]'=u[j-1]+[j]*c\n"
        "%[3..4]\nz[j]=[j*2]\nu[j]'=z[j]+u[1]\n%\n"
        "Param A = 2, 5HT=3  empty,lambda=1\nn c=10\n!b=a^2\nu0=100\ni = 2\nw=b+i\n"
        "f(v,a)=v-a\naux w=w\naux P.E=2*w\n"
        "init u[1..2]=[j]; v=-1\nu[3..4](0)=a*[j]\nset fast {a=5}\n"
        "@ total=10, METH=cvode, fold=u4\ndone\nProse, with x'=1."
    )
    assert model.states == ("v", "u1", "u2", "u3", "u4")
    assert dict(model.params) == {"a": 2, "_5ht": 3, "empty": 0, "lambda": 1}
    assert at_start(model) == [5, 110, 21, 7, 9]
    assert at_start(model, "V", "U4", "P_E", "w") == [-1, 8, 12, 6]
    assert (model.kind, model.form.stiff, list(model.form.angles)) == ("ode", True, ["u4"])
    spell = pickle.loads(pickle.dumps(model)).spell
    assert [*map(spell, ["A", "V_Initial", "5HT", "Q"])] == ["a", "v_initial", "_5ht", "Q"]


def test_sums_and_shifts_count_in_the_order_of_the_file(load):
    model = load(
        "u[0..2]'=sum(0,n-1) of (shift(w0,i')*shift(u0,mod(i'+[j],n)))\n"
        "w[0..2]=10^[j]\nnumber n=3\ninit u0=1,u1=2,u2=3"
    )
    assert at_start(model) == [321, 132, 213]


def test_only_the_last_range_of_a_line_runs(load):
    model = load("u[1..2]'=u[j]\nv[1..2]'=v[j]\ninit u[1..2]=5,v[1..2]=7", "last range")
    assert at_start(model) == [5, 0, 7, 7]


@pytest.mark.parametrize(
    ("text", "kind"),
    [("x'=x\n@ meth=disc", "map"), ("x(t+1)=x\n@ meth=rk4", "map"), ("x'=x\n@ meth=8", "ode")],
)
def test_kind(load, text, kind):
    assert load(text).kind == kind


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("x'=a\npar a=8/3", 8, "leading number of '8/3'"),
        ("x'=a\npar a=pi", 0, "a is 0"),
        ("x'=x\ninit x=1/2", 1, "start of x is 1"),
        ("x'=x\nx(0)=-15+60*ran(1)", -15, "leading number"),
        ("x'=b\npar a=2 # b=7", 7, "no comments within a line"),
        ("x'=x\n# note \\\ninit x=1", 0, "swallows"),
        ("x'=1\n@ meth = discrete", 1, "blanks around"),
        ("x'=t\n@ t0=5", 5, "t = 5"),
        ("x'=delay(x,1)\ninit x=3", 3, "drops every delay"),
        ("x'=a\na=b\nb=2", 2, "used before it is defined"),
        ("x'=w\nw=1\naux w=2*w", 1, "named 'w_aux'"),
    ],
)
def test_surprises_are_followed_with_a_warning(load, text, expected, warning):
    assert at_start(load(text, warning)) == [expected]


@pytest.mark.parametrize(
    ("line", "past", "start", "warning"),
    [
        ("init x=1", 0, 1, "history of x at zero"),
        ("x(0)=1", 1, 1, None),
        ("x(0)=exp(t)", math.exp(-1), 0, "start of x is 0"),
        ("x(0)=2\ninit x=1", 2, 1, None),
    ],
)
def test_history(load, line, past, start, warning):
    model = load(f"x'=-delay(x,1)\n{line}\n@ delay=1", warning)
    assert at_start(model, "x", time=-1) + at_start(model, "x") == pytest.approx([past, start])


@pytest.mark.parametrize(
    ("line", "warning", "expected"), [("init x=1", "history", 1), ("x(0)=1", None, 0)]
)
def test_a_zero_history_is_simulated_as_in_xppaut(load, line, warning, expected):
    model = load(f"X'=-delay(x,TAU)\npar tau=2\n{line}\n@ delay=2", warning)
    run = bs.simulate(model, 1, fixed={"Tau": 1})
    assert float(run.x[-1]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("wiener w", "not support noise"),
        ("global 1 x-1 {x=0}", "not support events"),
        ("table f f.tab", "not support tables"),
        ("markov z 2", "Markov"),
        ("special k=conv(even,3,1,w,x)", "special"),
        ("b x-1", "boundary"),
        ("0=y-x", "algebraic"),
        ("export {x} {y}", "export"),
        ("#include other.ode", "#include"),
        ("u(t)=int{exp(-t)#u}", "Volterra"),
        ("y'=ran(1)", r"random numbers \(ran\)"),
        ("y'=besselj(0,x)", "Bessel"),
        ("y'=sum(0,2)of(shift(x,i'))", "leaves the state names"),
        ("y'=sum(0,a)of(i')\npar a=1", "limit that can vary"),
        ("y'=shift(x,y)", "shift that can vary"),
        ("y'=shift(a,1)\npar a=1", "shift from anything but"),
        ("y'=sum(0,1)of(sum(0,1)of(1))", "sum within a sum"),
        ("y'=sum(0,1e15)of(" + "1+" * 2000 + "1)", "over 100,000 operations"),
        ("y'=ishift(x,1)", r"\(ishift\)"),
        ("y'=delay(x,y)\n@ delay=1", "depends on the state 'y'"),
        ("y'=delay(x,1)\n@ delay=1,meth=d", "delays in maps"),
        ("a=b\nb=x\n@ meth=d", "before it is defined"),
        ("a=f(1)\nf(u)=a+u", "before it is defined"),
        ("f(u)=f(u-1)", "through itself"),
        ("!b=x", "derived parameters that read states"),
        ("y'=z\naux z=x", "output only"),
        ("y'=2*-3", "needs brackets"),
        ("y'=1&not(x)", "needs brackets"),
        ("y'=max(1,2,3)", "takes 2"),
        ("y'=x # note", "no comments"),
        ("y'=2x", r"'2\*x'"),
        ("y'=xx", "Did you mean 'x'"),
        ("par X=1", "already declared on line 1"),
        ("init xx=1", "no equation. Did you mean 'x'"),
        ("y'=[j]", "only in an array"),
        ("%[1..2]\ny[j]'=1", "never closed"),
        ("y[1..999999999]'=1", "at most"),
        ("y'=" + "(" * 4000 + "1" + ")" * 4000, "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused_is_named_with_its_line(load, line, message):
    with pytest.raises(bs.BroodsweepError, match=f"m.ode, line 2: .*{message}"):
        load(f"x'=-x\n{line}")


PIECES = [*"xyaj01=' ,()[]%@!#\\-*^<&\n\n", "..", "par ", "init ", "aux ", "delay", "(0)=", "y'="]
PIECES += ["sum(0,1)of(", "shift(x,", "i'"]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_model_or_a_message(load, text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert load(f"x'=-x\n{text}").states[0] == "x"
        except bs.BroodsweepError as error:
            assert "m.ode, line" in str(error)
