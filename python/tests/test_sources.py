"""Sources, options and errors."""

import functools
import http.server
import io
import threading

import pytest
from files import DATA, corpus

import qdata_arrow as qa

KEYED = corpus("keyed.qd")


@pytest.fixture
def site():
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=DATA)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_every_kind_of_source(site):
    content = KEYED.read_bytes()
    with KEYED.open("rb") as file:
        names = [KEYED, str(KEYED), [KEYED], KEYED.as_uri(), f"{site}/corpus/keyed.rds", corpus("key*.qd")]
        for source in [*names, content, bytearray(content), memoryview(content), io.BytesIO(content), file]:
            assert qa.read(source)["v"].tolist() == ["a", "b", "c"]


def test_options_have_the_names_of_sql():
    assert qa.read(corpus("nested.RData"), object="sales")["id"].tolist() == [1, 2]
    assert qa.read(corpus("latin1_unmarked.qd"), encoding="latin1")["town"][1] == "Estância"
    assert qa.read(corpus("far_times.qd"), time_unit="us")["valid_to"][1].year == 9999
    assert qa.read(KEYED, filename="file")["file"][0] == str(KEYED)


def test_a_missing_file(site):
    for source in ["absent.qd", "absent/*.qd", f"{site}/absent.qd"]:
        for function in [qa.read, qa.scan, qa.Table]:
            with pytest.raises(FileNotFoundError, match="absent"):
                function(source)


@pytest.mark.parametrize("path", sorted((DATA / "broken").iterdir()), ids=lambda path: path.name)
def test_a_broken_file_is_named(path):
    with pytest.raises(qa.QdataError, match=path.name):
        qa.read(path)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("far_times.qd", {}, 'far_times.qd: column "valid_to", row 2.*time_unit'),
        ("keyed.qd", {"columns": ["absent"]}, 'keyed.qd: column "absent"'),
        ("vector.qd", {"columns": ["x"]}, "vector.qd.*data frame"),
        ("keyed.qd", {"colour": "red"}, "unknown option"),
        ("keyed.qd", {"storage_options": {"colour": "red"}}, "unknown storage option"),
        ("keyed.qd", {"shape": "var * {k: string, v: string}"}, "keyed.qd"),
    ],
)
def test_errors_say_what_is_wrong(name, arguments, message):
    with pytest.raises(qa.QdataError, match=message):
        qa.read(corpus(name), **arguments)


def test_wrong_arguments():
    with pytest.raises(TypeError, match="binary mode"):
        qa.read(io.StringIO("text"))
    with pytest.raises(ValueError, match="pandas, polars, pyarrow"):
        qa.read(KEYED, "numpy")
    with pytest.raises(ValueError, match="twice"):
        qa.read(KEYED, columns=["k", "k"])


def test_a_damaged_index_is_a_warning(tmp_path):
    (tmp_path / "x.qd").write_bytes(KEYED.read_bytes())
    (tmp_path / "x.qd.qdx").write_bytes(b"not an index")
    with pytest.warns(qa.QdataWarning, match="index"):
        assert len(qa.read(tmp_path / "x.qd")) == 3
