"""Where an engine believes that a property fails. It counts for nothing until it has been replayed."""

from dataclasses import dataclass

from mechanisms.core.exact import Number
from mechanisms.core.market import Market, Profile


@dataclass(frozen=True)
class Witness:
    market: Market  # without priors, if they play no part
    profile: Profile | None = None  # the truthful reports, unless the property averages over them
    agent: int | None = None
    truth: Number | None = None
    lie: Number | None = None
    coins: tuple[Number, ...] | None = None  # under --each-coin, the uniform number behind each draw

    @property
    def numbers(self) -> list[Number]:
        return [number for number in (*(self.profile or ()), self.truth, self.lie) if number is not None]

    @property
    def size(self) -> tuple[object, ...]:
        """Sorts the witness that is easiest to read first."""
        roundness = sorted(map(simplicity, self.numbers), reverse=True)
        return len(self.market.graph.agents), self.truth != self.lie, roundness


def with_report(profile: Profile, agent: int, report: Number) -> Profile:
    return (*profile[:agent], report, *profile[agent + 1 :])


def simplicity(number: Number) -> tuple[int, int]:
    """Sorts the roundest numbers first, and then the smallest."""
    numerator, denominator = number.as_integer_ratio()
    return denominator, abs(numerator)
