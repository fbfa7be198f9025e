"""Trade reduction as a user would write it, for every benchmark here."""


def trade_reduction(bids, asks):
    buyers = sorted(range(len(bids)), key=lambda i: -bids[i])
    sellers = sorted(range(len(asks)), key=lambda j: asks[j])
    q = sum(bids[i] >= asks[j] for i, j in zip(buyers, sellers))
    return [(buyers[k], sellers[k], bids[buyers[q - 1]], asks[sellers[q - 1]]) for k in range(q - 1)]
