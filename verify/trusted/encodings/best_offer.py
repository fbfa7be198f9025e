"""The best-offer rule, which proves `bic` for every prior. If it fails, nothing follows.

Take a seller of cost c; a buyer is her mirror image. Fix each coin, and split her utility into accounts: U_j where she
trades at her own offer to buyer j, and U_0 for the rest. Write T for the truth and L for a lie.

1. On every profile, L_0 <= T_0 and T_j >= 0.
2. Say that on some profile the lie sells to j at an offer p' > c. Let p be her truthful offer within the same bounds,
   and let worth(q, y) be q - c if a bid of y is within the floor and accepts q, else 0. Then for every bid y of j's,
   with the other reports as they were, L_j <= worth(p', y) and T_j >= worth(p, y).

The priors are independent, and p maximises the mean of worth(., y). So E L_j <= E T_j, and the sum is `bic`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from mechanisms.model.exact import Number
from properties.facts import OFFER_IS_BOUNDED
from properties.shapes import standing
from verify import budgets
from verify.trusted.encodings.goal import confine
from verify.trusted.encodings.priors import assume_functions, contract
from verify.trusted.smt import diagram, forms
from verify.trusted.smt.diagram import Lottery, Node, graft, leaf, leaves, nodes
from verify.trusted.smt.forms import Call, Form, constant, variable
from verify.trusted.smt.prover import Prover
from verify.trusted.smt.query import DiagramTerms, Query
from verify.trusted.smt.terms import TRUE, ZERO, Term, all_of, any_of, at_least, greater, if_then_else, less, minus
from verify.trusted.tracing.leaves import thaw
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.stand_ins.traced import as_form
from verify.trusted.tracing.unknown_priors import PricingQuestion


class Account(NamedTuple):
    """It holds an agent's utility at a leaf, whose last input is her true type, and her offer if she trades at one."""

    utility: Form
    offer: Call | None


def own_offer(receipt: Form, own_cost: Form, is_buyer: bool) -> Call | None:
    """Find the offer that a receipt is, if it is her own: made for her report, against the other side's prior."""
    for call in receipt.calls:
        question = call.question
        is_offer = isinstance(question, PricingQuestion) and (question.method, question.mirrored) == ("offer", is_buyer)
        if is_offer and receipt is variable(call) and call.arguments[0] is own_cost:
            return call
    return None


def breaks_step_two(
    query: Query, made: DiagramTerms, offer: Call, cost: Term, bid: Term, lie_gets: Term, truth_gets: Term
) -> Term:
    """`made` is the profile on which the lie made this offer. The rest are terms for c, y, L_j and T_j."""
    question = offer.question
    assert isinstance(question, PricingQuestion)
    arguments = tuple(map(made.term, offer.arguments))
    _, floor, cap, is_strict = question.fill(arguments)
    lying, best = made.atom(offer), query.answer(question, (cost, *arguments[1:]))
    query.require(query.known[best], f"Assumed: {OFFER_IS_BOUNDED}")
    _, has_floor, has_cap, _ = (slot is None for slot in question.pattern)
    is_above = greater(bid, floor) if has_floor and is_strict else TRUE

    def worth(price: Term) -> Term:
        return if_then_else(all_of([at_least(bid, price), is_above]), minus(price, cost), ZERO)

    # p is the best only among the prices within the bounds, so p' has to be one of those.
    is_illegal = ([less(lying, floor)] if has_floor else []) + ([greater(lying, cap)] if has_cap else [])
    is_better = [greater(lie_gets, worth(lying)), less(truth_gets, worth(best))]
    return all_of([greater(lying, cost), any_of([*is_illegal, *is_better])])


def each_outcome(root: Node, odds: Number = 1) -> Iterator[tuple[Node, Number]]:
    """Yield diagrams without coins, each with its share in the mixture that this one is."""
    if not any(isinstance(node, Lottery) for node in nodes(root)):
        yield root, odds
        return
    for fixed, share in diagram.by_first_draw(root).items():
        yield from each_outcome(fixed, odds * share)


class OfferRule(ABC):
    """It is the rule for one of some named agents. A subclass says what a profile of their reports stands for."""

    def __init__(self, prover: Prover, agent: int, is_buyer: bool, names: Sequence[str]) -> None:
        self._prover, self._agent, self._is_buyer, self._names = prover, agent, is_buyer, names
        self._name = names[agent]

    @abstractmethod
    def _accounts(self) -> Node:
        """Give a diagram with her `Account` at each leaf."""

    @abstractmethod
    def _query(self) -> Query: ...

    @abstractmethod
    def _scope(self, query: Any, reports: Sequence[Term], truth: Sequence[Term]) -> DiagramTerms:
        """Give that diagram's inputs, where these reports are made."""

    def applies(self) -> bool:
        for number, (accounts, odds) in enumerate(each_outcome(self._accounts()), 1):
            outcome = f"outcome number {number}, of chance {odds}"
            partners = {account.offer.question.agent for account in leaves(accounts) if account.offer}
            if number > budgets.OUTCOMES_OF_AN_OFFER or not self._step_one(accounts, outcome):
                return False
            for partner in range(len(self._names)):
                if partner in partners and not self._step_two(accounts, outcome, partner):
                    return False
        return True

    def _as_seller(self, amount: Form) -> Form:
        return forms.subtract(constant(0), amount) if self._is_buyer else amount

    def _step_one(self, accounts: Node, outcome: str) -> bool:
        query, truth, lie = self._start(outcome)
        rest = _share(accounts, lambda offer: offer is None)
        offers = _share(accounts, lambda offer: offer is not None)
        truthful, lying = self._scope(query, truth, truth), self._scope(query, lie, truth)
        (t_0,) = truthful.values(rest, meanings=["T_0: her utility apart from her offers, under the truth"])
        (l_0,) = lying.values(rest, meanings=["L_0: her utility apart from her offers, under the lie"])
        (t_j,) = truthful.values(offers, meanings=["T_j: her utility from her offers, under the truth"])
        query.require(any_of([greater(l_0, t_0), less(t_j, ZERO)]), "Goal: step 1 of the best-offer rule fails")
        assume_functions(query)
        title = f"apart from her offers, no lie gains for {self._name}, and no offer loses"
        return self._prover.excludes(query, title, agent=self._name)

    def _step_two(self, accounts: Node, outcome: str, partner: int) -> bool:
        query, truth, lie = self._start(outcome)
        bid = query.fresh("x", meaning=f"y: another report that {self._names[partner]} might have made")
        made = self._scope(query, lie, truth)
        account = _share(accounts, lambda offer: offer is not None and offer.question.agent == partner)
        lying = self._scope(query, _with(lie, partner, bid), truth)
        (l_j,) = lying.values(account, meanings=["L_j: her utility from an offer to that partner, under the lie"])
        truthful = self._scope(query, _with(truth, partner, bid), truth)
        (t_j,) = truthful.values(account, meanings=["T_j: her utility from an offer to that partner, under the truth"])
        cost, as_bid = (query.scope([term]).term(self._as_seller(variable(0))) for term in (truth[self._agent], bid))
        cases = []
        for offer in dict.fromkeys(a.offer for a in leaves(accounts) if a.offer and a.offer.question.agent == partner):
            is_made = made.reaches(graft(accounts, lambda account, offer=offer: leaf(account.offer == offer)))  # type: ignore[misc]
            promised = query.known[made.atom(offer)]
            cases.append(all_of([is_made, promised, breaks_step_two(query, made, offer, cost, as_bid, l_j, t_j)]))
        query.require(any_of(cases), "Goal: step 2 of the best-offer rule fails")
        assume_functions(query)
        title = f"no offer of {self._name}'s to {self._names[partner]} does better than her best offer"
        return self._prover.excludes(query, title, agent=self._name)

    def _start(self, outcome: str) -> tuple[Query, list[Term], list[Term]]:
        """Give a query for one outcome of the coins, with terms for a profile and for the same with her lie."""
        query = self._query()
        query.use_of_coins[f"they are fixed to {outcome}"] = None
        truth = query.reals("x", self._inputs)
        return query, truth, _with(truth, self._agent, query.fresh("x", meaning=f"{self._name}'s lie"))

    @property
    def _inputs(self) -> int:
        return len(self._names)


class BestOffer(OfferRule):
    """It is the rule for one agent on one graph."""

    def __init__(self, model: Model, prover: Prover, agent: int) -> None:
        graph, self._model = model.graph, model
        super().__init__(prover, agent, graph.is_buyer(agent), [*map(graph.name, graph.agents)])

    @property
    def _inputs(self) -> int:
        return self._model.space.size

    def _accounts(self) -> Node:
        return graft(self._model.tree(None), lambda value: leaf(self._account(value)))

    def _account(self, value: Any) -> Account:
        trades, payment = standing(self._model.graph, self._agent, thaw(value))
        receipt = as_form(-payment)
        if not trades:
            return Account(receipt, None)
        true_cost = self._as_seller(variable(self._model.space.size))
        offer = own_offer(receipt, self._as_seller(variable(self._agent)), self._is_buyer)
        is_to_another = offer is not None and offer.question.agent != self._agent  # type: ignore[attr-defined]
        return Account(forms.subtract(receipt, true_cost), offer if is_to_another else None)

    def _query(self) -> Query:
        return Query(contract)

    def _scope(self, query: Query, reports: Sequence[Term], truth: Sequence[Term]) -> DiagramTerms:
        return confine(query, self._model.space, [*reports, truth[self._agent]])


def _with(terms: Sequence[Term], agent: int, term: Term) -> list[Term]:
    return [*terms[:agent], term, *terms[agent + 1 :]]


def _share(accounts: Node, is_counted: Callable[[Any], bool]) -> Node:
    """Give her utility at the leaves whose offer is counted, and 0 at the others."""
    return graft(accounts, lambda account: leaf((account.utility if is_counted(account.offer) else constant(0),)))
