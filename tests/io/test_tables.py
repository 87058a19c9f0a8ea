import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import broodsweep as bs
from broodsweep.io.tables import read_table

NAMES = ["a", "K", "x_initial", "r", "R"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(text, encoding="utf-8", others=()):
        path.write_bytes(text.encode(encoding))
        return read_table(path, NAMES, others).to_dict("list")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "a,K,site\n0.5,1200,007\n-1.125,3,NA",
        "\ufeffa,K,site\r\n0.5,1200,007\r\n-1.125,3,NA\r\n",
        "a;K;site\n0,5;1200;007\n-1,125;3;NA\n",
        "sep=;\na;K;site\n0,5;1.200,0;007\n−1,125;3;NA\n",
        "a\tK\tsite\n5e-1\t1 200\t007\n-1.125\t3\tNA\n",
        'a,K,site\n"0,5",1200,007\n"-1,125",3,NA\n',
        "Runs for a, and more\n,,\n A , k , site ,,\n\n .5 , 1200 , 007 ,,\n,,\n-1.125,3,NA\n",
        "# a K site\n0.5  1200 007\n# a remark\n-1.125 3 NA\n",
        "# a,K,site\n0.5,1200,007\n-1.125,3,NA\n",
        "```csv\na,K,site\n0.5,1200,007\n-1.125,3,NA\n```\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_forms_of_one_table(read, text, encoding):
    assert read(text, encoding) == {"a": [0.5, -1.125], "K": [1200, 3], "site": ["007", "NA"]}


@pytest.mark.parametrize("text", ['K\n"1,001"\n"12,000.25"', "K;a\n1.001;1\n12.000,25;1"])
def test_one_number_can_show_what_groups_the_thousands(read, text):
    assert read(text)["K"] == [1001, 12000.25]


def test_a_row_of_totals_gets_a_warning(read):
    with pytest.warns(bs.BroodsweepWarning, match="line 4: the row 'Total'"):
        assert read("site,K\nnorth,1\nsouth,2\nTotal,3")["K"] == [1, 2, 3]


def test_one_column_and_odd_labels(read):
    assert read("X initial\n0,5\n1,125\n") == {"x_initial": [0.5, 1.125]}
    assert read(",r,note\n0,1,\n1,2,x") == {"column_1": ["0", "1"], "r": [1, 2], "note": ["", "x"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,K\n", "line 1: no rows"),
        ("KK,site\n1,2\n", "line 1: no header.*Did you mean 'K'"),
        ("title\na,K\n1,2\n\n,3\n", "line 5, column 'a': empty cell"),
        ("a,K\n1,2\n3\n", "line 3, column 'K': empty cell"),
        ("a,K\n1,n/a\n", "line 2, column 'K': 'n/a' is not a number"),
        ("a\nnan\n", "'nan' is not a number"),
        ("a\n1\n#N/A\n", "line 3.*not a number"),
        ("a\n1\n1-2\n", "line 3.*not a number"),
        ("a\n1_0\n", "not a number"),
        ("a,K\n0,5,2\n", "line 2: 3 cells, but the header has 2"),
        ("a;K\n1;1,200\n", "line 2, column 'K'.*decimals or for thousands"),
        ("a;K\n0,5;1.200\n", "decimals or for thousands"),
        ('a,K\n0.5,"1,200"\n', "decimals or for thousands"),
        ("a,A\n1,2\n", "two columns are headed 'a'"),
        ("a,k\n1,2\n", "'k' is ambiguous"),
        ('a,site\n1,"x\n2,y\n', "line 2: a quote is never closed"),
    ],
)
def test_mistake(read, text, message):
    with pytest.raises(bs.BroodsweepError, match=f"t.csv.*{message}"):
        read(text, others=["k"])


LABELS = st.text("ab ,;\t\"'é=1", max_size=5).map(str.strip)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    st.lists(st.tuples(st.floats(allow_nan=False), LABELS), max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
)
def test_what_csv_writes_is_read_back_exactly(read, rows, delimiter, mark):
    rows = [(0.5, "x"), *rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerows([("K", "site"), *((repr(k).replace(".", mark), site) for k, site in rows)])
    table = read(text.getvalue())
    assert list(zip(table["K"], table["site"], strict=True)) == rows


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.text('aK1.,;"# \n-e', max_size=20))
def test_any_text_gives_numbers_or_a_message(read, text):
    try:
        table = read(text)
    except bs.BroodsweepError as error:
        assert "t.csv" in str(error)
    else:
        assert {type(value) for name in NAMES for value in table.get(name, ())} == {float}
