"""What is checked: markets, outcomes, building blocks and the built-in mechanisms.

The names exported here are the public interface. The modules behind them may change.
"""

from mechanisms.coins import Coins
from mechanisms.combinators import mix, switch
from mechanisms.definition import Mechanism, mechanism
from mechanisms.errors import InputError
from mechanisms.exact import first_max
from mechanisms.families.classic import k_double, mcafee, muda, posted_price, sbba
from mechanisms.families.efficient import vcg
from mechanisms.families.hybrids import hybrid, hybrid_as_printed, hybrid_double, hybrid_dsic, hybrid_dsic_rebate
from mechanisms.families.naive import naive_max, naive_switch
from mechanisms.families.offers import Bargain, buyer_offer, offering, offering_as_printed, random_offerer, seller_offer
from mechanisms.families.reduction import trade_reduction, trade_reduction_double
from mechanisms.families.virtual_welfare import gbom, gsom, rvwm
from mechanisms.market import Market
from mechanisms.market_file import load_market
from mechanisms.matching import Bound, first_best
from mechanisms.outcome import Outcome, Trade, clear, gains, ranked
from mechanisms.priors import Prior
from mechanisms.running import expected_gains, run

__all__ = [
    "Bargain",
    "Bound",
    "Coins",
    "InputError",
    "Market",
    "Mechanism",
    "Outcome",
    "Prior",
    "Trade",
    "buyer_offer",
    "clear",
    "expected_gains",
    "first_best",
    "first_max",
    "gains",
    "gbom",
    "gsom",
    "hybrid",
    "hybrid_as_printed",
    "hybrid_double",
    "hybrid_dsic",
    "hybrid_dsic_rebate",
    "k_double",
    "load_market",
    "mcafee",
    "mechanism",
    "mix",
    "muda",
    "naive_max",
    "naive_switch",
    "offering",
    "offering_as_printed",
    "posted_price",
    "random_offerer",
    "ranked",
    "run",
    "rvwm",
    "sbba",
    "seller_offer",
    "switch",
    "trade_reduction",
    "trade_reduction_double",
    "vcg",
]
