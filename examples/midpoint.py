from mechanisms import Trade, mechanism


@mechanism(claims=["ir", "strong-bb", "dsic"])
def midpoint(bids, asks):
    i, j = bids.index(max(bids)), asks.index(min(asks))
    price = (bids[i] + asks[j]) / 2
    return [Trade(i, j, pays=price, gets=price)] if bids[i] >= asks[j] else []
