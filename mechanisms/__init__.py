"""What is checked: markets, outcomes, building blocks and the built-in mechanisms.

The names exported here are the public interface. The modules behind them may change.
"""

from mechanisms.auctions import myerson, second_price
from mechanisms.books import call_auction, huang, limit_order_book, pro_rata
from mechanisms.classic import k_double, mcafee, muda, posted_price, sbba
from mechanisms.core.coins import Coins
from mechanisms.core.combinators import mix, switch
from mechanisms.core.definition import Mechanism, mechanism
from mechanisms.core.errors import InputError
from mechanisms.core.exact import first_max
from mechanisms.core.lotteries import expected_gains, run
from mechanisms.core.market import Market
from mechanisms.core.market_file import load_market
from mechanisms.core.matching import Bound, first_best
from mechanisms.core.orders import Fill, Order
from mechanisms.core.outcome import Outcome, Trade, clear, gains, ranked
from mechanisms.core.priors import Prior
from mechanisms.core.ranking import Ranking
from mechanisms.efficient import vcg
from mechanisms.hybrids import hybrid, hybrid_as_printed, hybrid_double, hybrid_dsic, hybrid_dsic_rebate
from mechanisms.naive import naive_max, naive_switch
from mechanisms.offers import Bargain, buyer_offer, offering, offering_as_printed, random_offerer, seller_offer
from mechanisms.reduction import trade_reduction, trade_reduction_double
from mechanisms.variants import buyer_trade_reduction, threshold_price
from mechanisms.virtual_welfare import gbom, gsom, rvwm

__all__ = [
    "Bargain",
    "Bound",
    "Coins",
    "Fill",
    "InputError",
    "Market",
    "Mechanism",
    "Order",
    "Outcome",
    "Prior",
    "Ranking",
    "Trade",
    "buyer_offer",
    "buyer_trade_reduction",
    "call_auction",
    "clear",
    "expected_gains",
    "first_best",
    "first_max",
    "gains",
    "gbom",
    "gsom",
    "huang",
    "hybrid",
    "hybrid_as_printed",
    "hybrid_double",
    "hybrid_dsic",
    "hybrid_dsic_rebate",
    "k_double",
    "limit_order_book",
    "load_market",
    "mcafee",
    "mechanism",
    "mix",
    "muda",
    "myerson",
    "naive_max",
    "naive_switch",
    "offering",
    "offering_as_printed",
    "posted_price",
    "pro_rata",
    "random_offerer",
    "ranked",
    "run",
    "rvwm",
    "sbba",
    "second_price",
    "seller_offer",
    "switch",
    "threshold_price",
    "trade_reduction",
    "trade_reduction_double",
    "vcg",
]
