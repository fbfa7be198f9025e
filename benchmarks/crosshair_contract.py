"""DSIC for one agent of the same function at 3 x 3, as a contract for CrossHair.

CrossHair cannot confirm anything over floats or fractions, so its reports are integers.
"""

from auction import trade_reduction


def utility(value: int, bids: list[int], asks: list[int]) -> int:
    return sum(value - pays for buyer, _, pays, _ in trade_reduction(bids, asks) if buyer == 0)


def first_buyer_cannot_gain(b1: int, b2: int, b3: int, s1: int, s2: int, s3: int, lie: int) -> bool:
    """
    pre: b1 >= 0 and b2 >= 0 and b3 >= 0 and s1 >= 0 and s2 >= 0 and s3 >= 0 and lie >= 0
    post: _
    """
    return utility(b1, [b1, b2, b3], [s1, s2, s3]) >= utility(b1, [lie, b2, b3], [s1, s2, s3])
