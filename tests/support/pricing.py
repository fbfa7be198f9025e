"""One pair who trade whenever they can, at a price that a test supplies."""

import verify


def ir_of(price, **options):
    """IR for trading whenever the bid covers the ask, at `price(bid, ask)`."""

    def rule(bids, asks):
        if bids[0] < asks[0]:
            return []
        amount = price(bids[0], asks[0])
        return [(0, 0, amount, amount)]

    return verify.check(rule, "ir", max_agents=2, **options).results[0]


def overcharging_when(is_needle):
    return ir_of(lambda bid, ask: bid + 1 if is_needle(bid) else bid)
