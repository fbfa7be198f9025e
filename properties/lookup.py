"""The built-in properties by name."""

from collections.abc import Callable

from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError, brief
from mechanisms.model.parsing import amount
from properties import budget, deviations, exchange, incentives, participation
from properties.efficiency import EFFICIENT, class_bound, expected_share, expected_share_of, welfare_share
from properties.implications import pointwise
from properties.shapes import Property

PROPERTIES: dict[str, Property] = {
    member.name: member
    for member in [
        *participation.ALL,
        *budget.ALL,
        *incentives.ALL,
        *deviations.ALL,
        *exchange.ALL,
        EFFICIENT,
        class_bound("alpha"),
        class_bound("beta"),
    ]
}

EXAMPLES_WITH_ARGUMENTS = {
    "pointwise:MECHANISM:R": "pointwise:rvwm:1/2",
    "expected:MECHANISM:R": "expected:rvwm:1/2",
    "same-as:MECHANISM": "same-as:trade-reduction",
    "first-best:R": "first-best:1/2",
    "second-best:R": "second-best:1/4",
    "welfare:R": "welfare:1/2",
}


def built_in(name: str, find_mechanism: Callable[[str], Mechanism]) -> Property | None:
    """Give the property of this name or name:argument, if there is one."""
    family, _, argument = name.partition(":")
    match family.lower(), argument:
        case known, "" if known in PROPERTIES:
            return PROPERTIES[known]
        case "dsic" | "bic" as truthful, side:
            if side.lower() not in incentives.SIDES:
                raise InputError(f"{brief(side)} is not a side. Write {truthful}:buyers or {truthful}:sellers.")
            return incentives.ONE_SIDED[f"{truthful}:{side.lower()}"]
        case "gft-alpha" | "gft-beta" as bound, _:
            return class_bound("alpha" if bound == "gft-alpha" else "beta", amount(argument))
        case "first-best" | "second-best" as benchmark, _ if argument:
            return expected_share("first-best" if benchmark == "first-best" else "second-best", amount(argument))
        case "same-as", _ if argument:
            return exchange.same_as(find_mechanism(argument))
        case "welfare", _ if argument:
            return welfare_share(amount(argument))
        case "pointwise", _ if ":" in argument:
            other, _, share = argument.rpartition(":")
            return pointwise(find_mechanism(other), amount(share))
        case "expected", _ if ":" in argument:
            other, _, share = argument.rpartition(":")
            return expected_share_of(find_mechanism(other), amount(share))
        case known, _ if known in PROPERTIES:
            raise InputError(f"{known} takes no argument. Leave out {brief(':' + argument)}.")
    for pattern, example in EXAMPLES_WITH_ARGUMENTS.items():
        if pattern.startswith(family.lower() + ":"):
            raise InputError(f"{brief(name)} is incomplete. Write {pattern}, as in {example}.")
    return None
