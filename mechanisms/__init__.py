"""What is checked: markets, outcomes, building blocks and the built-in mechanisms.

The names exported here are the public interface. The modules behind them may change.
"""

from mechanisms.auctions import myerson, second_price
from mechanisms.books import call_auction, huang, limit_order_book, pro_rata
from mechanisms.classic import k_double, mcafee, median_price, muda, posted_price, sample_price, sbba
from mechanisms.efficient import vcg
from mechanisms.files.market_file import load_market
from mechanisms.hybrids import hybrid, hybrid_as_printed, hybrid_double, hybrid_dsic, hybrid_dsic_rebate
from mechanisms.model.coins import Coins
from mechanisms.model.combinators import mix, switch
from mechanisms.model.definition import Mechanism, mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import first_max
from mechanisms.model.market import Market
from mechanisms.model.matching import Bound, first_best
from mechanisms.model.orders import Cancel, Fill, Order, arrivals
from mechanisms.model.outcome import Outcome, Trade, clear, gains, ranked
from mechanisms.model.priors import Prior
from mechanisms.model.ranking import Ranking
from mechanisms.naive import naive_max, naive_switch
from mechanisms.offers import Bargain, buyer_offer, offering, offering_as_printed, random_offerer, seller_offer
from mechanisms.reduction import trade_reduction, trade_reduction_double
from mechanisms.running import expected_gains, run
from mechanisms.variants import buyer_trade_reduction, threshold_price
from mechanisms.virtual_welfare import gbom, gsom, rvwm

__all__ = [
    "Bargain",
    "Bound",
    "Cancel",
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
    "arrivals",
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
    "median_price",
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
    "sample_price",
    "sbba",
    "second_price",
    "seller_offer",
    "switch",
    "threshold_price",
    "trade_reduction",
    "trade_reduction_double",
    "vcg",
]
