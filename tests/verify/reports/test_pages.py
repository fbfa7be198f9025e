import base64
import re

import pytest

import verify
from mechanisms import load_market
from verify.commands.check.curves import curve_of
from verify.reports.html.pages import check_page

MARKET = {"buyers": [[1, 2, 3]], "sellers": [0]}


def only_low_bids(bids, asks):
    return [(0, 0, 0, 0)] if bids[0] < 2 else []


@pytest.fixture(scope="module")
def results():
    return verify.check(only_low_bids, "interim-monotone", "bic", market=MARKET).results


@pytest.fixture(scope="module")
def page(results):
    return check_page(results, [*map(curve_of, results)], load_market(MARKET))


def test_a_page_leads_with_its_pictures_and_states_the_market_once(page):
    assert page.count("<img") == 2 and page.rindex("<img") < page.index("<table") < page.index("<pre")
    assert page.count("uniform on {1, 2, 3}") == 1


def test_the_picture_of_monotonicity_shows_chances_and_no_utilities(page):
    monotone, bic = (base64.b64decode(data).decode() for data in re.findall('base64,(.*?)"', page))
    assert "chance of trading" in monotone and "utility" not in monotone and "utility" in bic
