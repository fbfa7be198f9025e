import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import finite_markets

from mechanisms import InputError, Market, Prior, load_market
from mechanisms.files.market_file import market_document
from mechanisms.model.parsing import number

CLEAN = """\
buyers = ["uniform(0, 90)", [1, 2, 3]]  # \N{LATIN SMALL LETTER E WITH ACUTE}
sellers = [0, { "0" = "1/4", "2.5" = "3/4" }]
edges = [["b1", "s1"], ["b2", "s1"], ["b2", "s2"]]
"""
MEANT = Market.of(
    [Prior.uniform(0, 90), Prior.finite([1, 2, 3])],
    [Prior.finite([0]), Prior.finite({0: "1/4", "5/2": "3/4"})],
    [(0, 0), (1, 0), (1, 1)],
)


def read(tmp_path, data):
    path = tmp_path / "market.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_market(path)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("buyers", "Buyers")
        .replace("edges", '" EDGES "')
        .replace("b1", " B1")
        .replace("uniform", "Uniform "),
        CLEAN.replace('["b2", "s2"]', '["s2", "b2"]'),
        *(CLEAN.replace('"1/4"', quarter) for quarter in ("0.25", '"25%"', "2.5e-1")),
        json.dumps(market_document(MEANT)).encode("utf-16"),
    ],
)
def test_files_as_people_save_them(tmp_path, saved):
    assert read(tmp_path, saved) == MEANT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"3/4"', '"1/2"', "sellers, s2: the probabilities sum to 3/4"),
        ("[1, 2, 3]", "[1, -2]", "buyers, b2: -2 is negative"),
        ("[1, 2, 3]", "[]", "b2: a prior has no values"),
        ("[1, 2, 3]", "1e999999999", "b2: .* exponent"),
        ("[1, 2, 3]", "true", "b2: True is not a finite number"),
        ("edges", "edgs", "unknown key 'edgs'. Did you mean 'edges'"),
        ('"s2"', '"s3"', "edges, entry 3: there is no agent 's3'"),
        ('"s2"', '"s1"', "b2-s1 is a duplicate"),
        ('"s2"', '"b1"', "not one buyer and one seller"),
        ('"uniform(0, 90)", [1, 2, 3]', "", "'buyers' is missing, empty"),
        ("(0, 90)", "(9, 0)", "not an interval"),
        ("uniform", "normal", "not a prior"),
        ('"2.5"', "2.5", 'Quote it: "2.5"'),
        ('"2.5"', "0.5", "quotes"),
        ('"2.5"', '"0.0"', "listed twice"),
        ('"1/4"', "1/4", "line 2.*quotes"),
        ("edges", "format = 2\nedges", "Upgrade"),
    ],
)
def test_bad_files_name_the_place_and_the_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"market.toml: .*{message}"):
        read(tmp_path, CLEAN.replace(old, new))


def test_an_oversized_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path, CLEAN + "#" * 5_000_000)


@given(finite_markets())
def test_a_written_market_reads_back(market):
    assert load_market(json.dumps(market_document(market))) == market


fragments = st.sampled_from(
    [*'[]{}",=./%e-\n ', "0", "1", "9" * 5000, "b1", "s1", "buyers", "uniform(", ")", "nan", "\0"]
)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.lists(fragments, max_size=5).map("".join)
documents = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(fragments, inner, max_size=3)
)


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 6), fragments), max_size=3), st.binary(max_size=2))
@settings(max_examples=500)
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, edits, tail):
    text = CLEAN
    for start, length, fragment in edits:
        text = text[:start] + fragment + text[start + length :]
    with contextlib.suppress(InputError):
        market = read(tmp_path_factory.getbasetemp(), text.encode() + tail)
        assert load_market(market_document(market)) == market


@pytest.mark.long
@given(st.fixed_dictionaries({"buyers": documents, "sellers": st.just([1]) | documents}, optional={"edges": documents}))
@settings(max_examples=500)
def test_any_json_is_read_or_refused(document):
    with contextlib.suppress(InputError):
        assert all(prior.lowest >= 0 for prior in load_market(json.dumps(document)).priors)


@pytest.mark.long
@given(st.lists(fragments, max_size=6).map("".join) | st.text())
@settings(max_examples=500)
def test_any_text_is_a_number_or_refused(text):
    with contextlib.suppress(InputError):
        assert number(str(number(text))) == number(text)
