"""The commands that answer questions: list, run, interim, compare and exists."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Exit, Option

from mechanisms.catalogue import MECHANISMS, WITH_ARGUMENT
from mechanisms.core.definition import Mechanism
from mechanisms.core.exact import Number
from mechanisms.core.lotteries import require_size
from mechanisms.core.market import Graph, Market
from mechanisms.core.market_file import load_market
from mechanisms.core.priors import Prior
from properties.lookup import EXAMPLES_WITH_ARGUMENTS, PROPERTIES
from verify.api.questions import ask_compare, ask_exists, ask_interim, listed_reports
from verify.cli import parameters as o
from verify.cli.output import prepare_page, show, write_page
from verify.engines.plain.runs import Broken, Runs
from verify.jobs.check.fitting import suited_numbers
from verify.jobs.check.scope import DEFAULT_VALUES
from verify.jobs.options import Options
from verify.results.layout import columns
from verify.results.outcomes import chance_document, describe_chance
from verify.results.result import FORMAT, PASSED, REFUTED, UNKNOWN
from verify.results.signals import NeedsPriors, NoOdds
from verify.user_code.loading import find_mechanism, find_property
from verify.workers.choice import in_child


@dataclass(frozen=True)
class _Answer:
    lines: list[str]
    keys: dict[str, Any]
    status: int = PASSED

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **self.keys}


def list_all(as_json: o.Json = False) -> None:
    """List the built-in mechanisms and properties."""
    summaries = {pattern: (inspect.getdoc(make) or "").partition("\n")[0] for pattern, make in WITH_ARGUMENT.items()}
    mechanisms = [
        {"name": name, "markets": m.markets, "summary": summaries.get(name, m.summary), "claims": list(m.claims)}
        for name, m in [*MECHANISMS.items(), *((pattern, make("1/2")) for pattern, make in WITH_ARGUMENT.items())]
    ]
    claims = PROPERTIES | {pattern: find_property(example).item for pattern, example in EXAMPLES_WITH_ARGUMENTS.items()}
    properties = [
        {"name": name, "definition": p.definition, "source": p.source, "passes": p.passes, "fails": p.fails}
        for name, p in claims.items()
    ]
    rows = [[f"  {m['name']}", str(m["summary"])] for m in mechanisms] + [
        [f"  {p['name']}", f"{p['definition']}."] for p in properties
    ]
    lines = columns(rows)
    text = ["Mechanisms", *lines[: len(mechanisms)], "", "Properties", *lines[len(mechanisms) :]]
    show(_Answer(text, {"mechanisms": mechanisms, "properties": properties}), as_json)


@o.taking(["numbers", "reports", "tick", "timeout"])
def run(
    mechanism: o.OneMechanism,
    bids: Annotated[str, Option(metavar="3,1", help="The buyers' reports.", show_default=False)],
    asks: Annotated[str, Option(metavar="0,3", help="The sellers' reports.", show_default=False)],
    market: o.OptionalMarket = None,
    *,
    options: Options,
    as_json: o.Json = False,
) -> None:
    """Run a mechanism on one profile, and show the outcome for each fall of its coins."""
    rule = find_mechanism(mechanism).item.taking(numbers=options.numbers, reports=options.reports, tick=options.tick)
    values, costs = listed_reports("--bids", bids, rule.domain), listed_reports("--asks", asks, rule.domain)
    setting = (
        Market(Graph(len(values), len(costs))) if market is None else load_market(market, signed=rule.domain.low < 0)
    )
    require_size(setting, values, costs)
    rule.require_suited_to(setting)
    answer = in_child(lambda: _outcomes(rule, setting, (*values, *costs)), options.timeout)
    show(answer, as_json)
    raise Exit(answer.status)


def _outcomes(rule: Mechanism, market: Market, profile: tuple[Number, ...], note: str = "") -> _Answer:
    if not rule.domain.numbers and (numbers := suited_numbers(rule, market, [profile])):
        return _outcomes(
            rule.taking(numbers=numbers), market, profile, f"{note} The reports were given as {numbers}s.".strip()
        )
    graph, runs = market.graph, Runs(rule, market)
    try:
        chances = runs.lottery(profile)
    except NeedsPriors:
        assumed = Market(graph, (Prior.finite(DEFAULT_VALUES),) * len(profile))
        return _outcomes(
            rule, assumed, profile, "With no --market, every prior was taken to be uniform on {0, 1, 2, 3}."
        )
    except NoOdds as reason:
        if market.occasion.seed is not None:
            raise
        return _outcomes(rule, market.on(seed=0), profile, f"{note} This is one run, because {reason}.".strip())
    except Broken as error:
        problem = f"The mechanism is not feasible on this profile: {error}."
        return _Answer([problem], {"outcomes": [], "note": problem}, REFUTED)
    runs.confirm_function()
    lines = [describe_chance(graph, chance) for chance in chances] + ["", note] * bool(note)
    return _Answer(lines, {"outcomes": [chance_document(graph, chance) for chance in chances], "note": note})


def interim(
    mechanism: o.OneMechanism,
    market: o.RequiredMarket,
    agent: Annotated[str, Option(metavar="b2", help="Whose rule to show.", show_default=False)],
    at: Annotated[str | None, Option(metavar="24,26", help="Reports. Default: the whole rule, as formulas.")] = None,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    html: o.Html = None,
) -> None:
    """Show an agent's exact chance of trading and expected payment, given her report."""
    prepare_page(html, [mechanism, market])
    rule = ask_interim(mechanism, market, agent, at, timeout, whole=bool(html), is_command=True)
    show(rule, as_json)
    write_page(html, lambda pages: pages.interim_page(rule))


def compare(
    mechanisms: o.Mechanisms,
    market: o.RequiredMarket,
    samples: Annotated[int | None, Option(metavar="N", help="Estimate from N profiles instead of being exact.")] = None,
    seed: o.Seed = 0,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    html: o.Html = None,
) -> None:
    """Show expected gains from trade and takings, beside the first-best and the second-best."""
    prepare_page(html, [*mechanisms, market])
    comparison = ask_compare(mechanisms, market, samples, seed, timeout, is_command=True)
    show(comparison, as_json)
    write_page(html, lambda pages: pages.compare_page(comparison))
    raise Exit(UNKNOWN if comparison.note else PASSED)


def exists(
    market: o.RequiredMarket, properties: o.Properties = None, timeout: o.Timeout = None, as_json: o.Json = False
) -> None:
    """Build a mechanism with these properties for a finite market (exit 0), or show that none exists (exit 1)."""
    answer = ask_exists(properties or [], market, timeout, is_command=True)
    show(answer, as_json)
    raise Exit(PASSED if answer.exists else REFUTED)


COMMANDS = [
    ("list", list_all, ["verify list --json"]),
    ("run", run, ["verify run mcafee --bids 5,3,1 --asks 0,2,4"]),
    ("interim", interim, ["verify interim naive-max --market examples/example-3.2.toml --agent b2 --at 24,26"]),
    ("compare", compare, ["verify compare hybrid rvwm trade-reduction --market examples/uniform-2x2.toml"]),
    (
        "exists",
        exists,
        ["verify exists -p bic -p interim-ir -p exante-weak-bb --market examples/myerson-satterthwaite.toml"],
    ),
]
