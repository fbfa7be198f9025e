"""The mechanisms and the assumption of docs/questions.md."""


def split(bids, asks, k):
    price = asks[0] + k * (bids[0] - asks[0])
    return [(0, 0, price, price)] if bids[0] >= asks[0] else []


def at_the_median(bids, asks, market):
    price = market.sellers[0].median
    return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []


def medians_are_ordered(market):
    return market.buyers[0].median >= market.sellers[0].median
