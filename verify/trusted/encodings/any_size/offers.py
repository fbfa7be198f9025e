"""The best-offer rule for any size. The offerer and her partner are named, and stand for any two agents."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from verify.trusted.encodings.any_size.encoding import TRUE_TYPE, SizelessQuery, View
from verify.trusted.encodings.any_size.hidden import BUYERS, SIDES, RankQuestion, domain_of
from verify.trusted.encodings.any_size.model import (
    NAMES,
    NOTHING,
    SizelessModel,
    chance_and_price,
    if_ranked,
    is_trading,
)
from verify.trusted.encodings.best_offer import Account, OfferRule, own_offer
from verify.trusted.smt import forms
from verify.trusted.smt.diagram import Node, graft, leaf
from verify.trusted.smt.forms import Call, constant, variable
from verify.trusted.smt.prover import Prover
from verify.trusted.smt.terms import Term

NO_TRADE = leaf(Account(NOTHING, None))


class AnySizeOffer(OfferRule):
    def __init__(self, model: SizelessModel, prover: Prover, side: int) -> None:
        super().__init__(prover, side, side == BUYERS, NAMES)
        self._model = model

    def _accounts(self) -> Node:
        return graft(self._model.tree, self._account)

    def _account(self, clearing: Any) -> Node:
        if not is_trading(clearing):
            return NO_TRADE
        side = self._agent
        (first, pool), (chance, price) = clearing.pool(side), chance_and_price(clearing, side)
        receipt = forms.subtract(NOTHING, price)
        utility = forms.multiply(chance, forms.subtract(receipt, self._as_seller(TRUE_TYPE)))
        report = variable(Call(RankQuestion(side, "report", domain_of(side, self._model.domain)), (first,)))
        offer: Any = own_offer(receipt, self._as_seller(report), self._is_buyer) if pool is constant(1) else None
        if offer is None or offer.question.agent.side == side:
            return if_ranked(side, (first, pool), leaf(Account(utility, None)), NO_TRADE)
        # An offer to an unnamed agent is in an account of its own, which is checked when she is the named one.
        partner, rank = offer.question.agent
        to_named = Account(utility, Call(replace(offer.question, agent=partner), offer.arguments))
        offered = if_ranked(partner, (rank, constant(1)), leaf(to_named), leaf(Account(utility, offer)))
        return if_ranked(side, (first, pool), offered, NO_TRADE)

    def _query(self) -> SizelessQuery:
        return SizelessQuery(self._model.domain, SIDES)

    def _scope(self, query: SizelessQuery, reports: Sequence[Term], truth: Sequence[Term]) -> View:
        return query.view(dict(enumerate(reports)), truth[self._agent])
