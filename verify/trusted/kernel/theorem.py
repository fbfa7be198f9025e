"""A theorem says what it is about, and how it follows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from mechanisms.model.definition import Mechanism
from properties.shapes import Property
from verify.results.derivation import Obligation, Step
from verify.trusted.instrumentation.fixed_coins import Tape, TapedCoins, TapedMechanism, describe_tape
from verify.trusted.kernel.extent import Extent, require
from verify.trusted.smt.prover import Prover
from verify.trusted.tracing.stand_ins.caveats import Caveats, union


class ProofRule(StrEnum):
    SOLVER = "by the solver"
    CASES = "by cases"
    FIRST_COIN = "by each outcome of a coin"
    RANKS = "by ranks"
    ONE_PAIR = "by one pair of the first-best"
    EACH_LIAR = "by each liar"
    EACH_PRIOR = "by each listed prior"
    EACH_TAPE = "by each outcome of all the coins"
    EACH_GRAPH = "by each graph, with feasibility"
    STRONGER_CLAIM = "from a stronger claim"
    ANY_SIZE = "from any size to one size"
    BEST_OFFER = "the best-offer rule"
    QUANTILES = "the quantile and exchange rules"
    COUNTING = "the counting rule"
    BOUND = "the counting rule, against a bound on the benchmark"
    INTEGRATION = "by integration"


_COUNTING_RULE = "the counting rule: a mechanism that keeps r of the q crossing pairs on average keeps r/q of the gains"
# The rules that take more than logic, in the words in which a verdict says that it rests on them.
_TRUSTED_RULES = {
    ProofRule.BEST_OFFER: "the best-offer rule: a lie that only changes one's own offer gains nothing on average",
    ProofRule.COUNTING: _COUNTING_RULE,
    ProofRule.BOUND: _COUNTING_RULE,
    ProofRule.INTEGRATION: "integration: each expectation is an exact sum or integral over the traced paths",
}


@dataclass(frozen=True, eq=False, init=False)
class Theorem:
    """The claim holds of the mechanism throughout the extent, as far as the caveats allow, wherever it is feasible."""

    mechanism: Mechanism  # with its domain and its type of number
    claim: Property
    extent: Extent
    caveats: Caveats
    rests_on: tuple[str, ...]  # the facts and cited theorems that it trusts
    rule: ProofRule
    premises: tuple[Step | Obligation, ...] | None  # recorded only if evidence is wanted

    def __init__(self, *arguments: object, **keywords: object) -> None:
        raise TypeError("only the kernel's rules make a Theorem")

    @property
    def step(self) -> Step:
        coins = (
            f", with the draws fixed to {describe_tape(tape)}" if (tape := tape_of(self.mechanism)) is not None else ""
        )
        return Step(f"{self.claim.name} holds {self.extent.describe()}{coins}", self.rule, self.premises or ())

    def is_about(self, mechanism: Mechanism, claim: Property) -> bool:
        return self.claim is claim and is_same(self.mechanism, mechanism)


def is_same(one: Mechanism, other: Mechanism) -> bool:
    """Say whether two mechanisms run the same code, on the same reports of the same type, with the same coins."""
    is_same_code = type(one) is type(other) and one.function is other.function and _coins_of(one) is _coins_of(other)
    return is_same_code and one.markets == other.markets and one.domain == other.domain


def _coins_of(mechanism: Mechanism) -> TapedCoins | None:
    """Equal tapes are not enough: each records the draws that were made from it, which show what others are needed."""
    return mechanism.coins if isinstance(mechanism, TapedMechanism) else None


def tape_of(mechanism: Mechanism) -> Tape | None:
    return coins.tape if (coins := _coins_of(mechanism)) else None


def _made(*values: object) -> Theorem:
    theorem = object.__new__(Theorem)
    vars(theorem).update(zip(Theorem.__dataclass_fields__, values, strict=True))
    return theorem


def _established(
    rule: ProofRule,
    mechanism: Mechanism,
    claim: Property,
    extent: Extent,
    caveats: Caveats,
    facts: Iterable[str],
    prover: Prover,
    covers: Iterable[Obligation] = (),
) -> Theorem:
    """End a rule whose goals this prover has just discharged."""
    discharged = (*prover.take_obligations(), *covers)
    stamped = tuple(one._replace(claim=claim.name, graph=extent.graph, coins=tape_of(mechanism)) for one in discharged)
    premises = stamped if prover.evidence.is_wanted else None
    rests_on = dict.fromkeys([*facts, _TRUSTED_RULES[rule]] if rule in _TRUSTED_RULES else facts)
    return _made(mechanism, claim, extent, caveats, tuple(rests_on), rule, premises)


def _derived(
    rule: ProofRule,
    mechanism: Mechanism,
    claim: Property,
    extent: Extent,
    theorems: Sequence[Theorem],
    facts: Iterable[str] = (),
) -> Theorem:
    """End a rule that has checked that these theorems give the new one. It inherits all that they trust."""
    require(all(type(theorem) is Theorem for theorem in theorems), "theorems for its premises")
    caveats = union(theorem.caveats for theorem in theorems)
    rests_on = dict.fromkeys([*(fact for theorem in theorems for fact in theorem.rests_on), *facts])
    is_recorded = all(theorem.premises is not None for theorem in theorems)
    premises = tuple(theorem.step for theorem in theorems) if is_recorded else None
    return _made(mechanism, claim, extent, caveats, tuple(rests_on), rule, premises)
