from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from trackside.cli import options
from trackside.cli.output import print_json, progress_bar, say, table, warn
from trackside.errors import InputError, needs_extra

if TYPE_CHECKING:
    from trackside.analysis.stats.data import Data

app = typer.Typer(help="Statistics on a data folder or any table.", no_args_is_help=True)

Table = Annotated[Path, typer.Argument(metavar="TABLE", help="A data folder, or a CSV or xlsx file.")]
Value = Annotated[str, typer.Option(help="The column of numbers.")]
Where = Annotated[list[str] | None, typer.Option(help="COLUMN=VALUE: keep only such rows.")]
Everything = Annotated[bool, typer.Option("--all", help="Keep practice, invalid and excluded attempts too.")]
Family = Literal["normal", "gaussian", "lognormal", "gamma", "inverse-gaussian", "bernoulli", "ordinal"]


def _load(path: Path, columns: list[str | None], everything: bool, where: list[str] | None) -> "Data":
    from trackside.analysis.stats.data import load

    with needs_extra("analysis", "`stats`"):
        import scipy  # noqa: F401
    return load(path, list(filter(None, columns)), everything, where or [])


def _finish(data: "Data", found: dict[str, Any], as_json: bool, *tables: tuple[str, dict[str, dict[str, Any]]]) -> None:
    found = found | {"simulated": data.simulated, "notes": [*data.notes, *found.get("notes", [])]}
    if as_json:
        print_json(found)
        return
    for title, rows in tables:
        if rows:
            headers = list(dict.fromkeys(key for row in rows.values() for key in row))
            cells = [[name, *(_rounded(row.get(key)) for key in headers)] for name, row in rows.items()]
            table(["", *headers], cells, f"{title}{' (simulated)' * data.simulated}")
    for note in found["notes"]:
        say(f"Note: {note}.")
    warn(found.get("warnings", []))


def _rounded(value: Any) -> Any:
    return f"{value:.4g}" if isinstance(value, float) else value


def _pick(found: dict[str, Any], *keys: str) -> dict[str, dict[str, Any]]:
    return {"": {key: found[key] for key in keys if key in found}}


@app.command()
def describe(
    path: Table,
    value: Value,
    by: Annotated[list[str] | None, typer.Option(help="A column to group by; may be repeated.")] = None,
    where: Where = None,
    everything: Everything = False,
    as_json: options.AsJson = False,
) -> None:
    """n, mean, SD, median and range, by group."""
    data = _load(path, [value, *(by or [])], everything, where)
    from trackside.analysis.stats import classical

    found = classical.describe(data, value, by or [])
    _finish(data, found, as_json, (f"{value} by {', '.join(by)}" if by else value, found["groups"]))


@app.command()
def compare(
    path: Table,
    value: Value,
    other: Annotated[Path | None, typer.Argument(metavar="[OTHER]", help="A second table to compare with.")] = None,
    by: Annotated[str | None, typer.Option(help="The column whose two levels are compared.")] = None,
    levels: Annotated[tuple[str, str] | None, typer.Option(help="Those two; t is the first less the second.")] = None,
    paired: Annotated[str | None, typer.Option(help="The column that pairs rows, such as participant.")] = None,
    against: Annotated[tuple[float, float, int] | None, typer.Option(help="A published MEAN SD N.")] = None,
    welch: Annotated[bool, typer.Option("--welch", help="Do not assume equal variances.")] = False,
    where: Where = None,
    everything: Everything = False,
    as_json: options.AsJson = False,
) -> None:
    """A t-test with its effect size r: between two levels, two tables, or a table and a published mean."""
    data = _load(path, [value, by, paired], everything, where)
    from trackside.analysis.stats import classical
    from trackside.analysis.stats.data import in_order

    if sum(map(bool, (by, other, against))) != 1 or (against and paired) or (levels and not by):
        raise InputError(
            "give one of --by, a second table or --against; --levels goes with --by, and --against is unpaired"
        )
    if by:
        known = in_order([name or "none" for name in data.labels(by)])
        names = list(levels or known)
        sides = [data.where(by, name) for name in names[:2]]
        if len(names) != 2 or not all(side.kept.any() for side in sides):
            raise InputError(f"{path}: give --levels with two of the levels of `{by}`: {', '.join(known[:20])}")
    else:
        names, sides = (
            [str(path), str(other or "published")],
            [data, _load(other, [value, paired], everything, where) if other else data],
        )
    if paired:
        found = classical.paired(sides[0], sides[1], value, paired)
    else:
        if against and not (abs(against[0]) < 1e18 and 0 <= against[1] < 1e18):
            raise InputError("--against takes a mean, an SD that is not negative, and n")
        second = dict(zip(("mean", "sd", "n"), against, strict=True)) if against else classical.sample(sides[1], value)
        found = classical.independent(classical.sample(sides[0], value), second, welch)
    samples = {names[0]: found["first"], f"{names[1]} ": found["second"]}
    _finish(
        data,
        found,
        as_json,
        (value, samples),
        (f"t-test, {found['test']}", _pick(found, "difference", "t", "df", "p", "r")),
    )


@app.command()
def association(
    path: Table,
    rows: Annotated[str, typer.Option(help="One column of categories.")],
    columns: Annotated[str, typer.Option(help="The other.")],
    count: Annotated[str | None, typer.Option(help="A column that says how many cases each row stands for.")] = None,
    where: Where = None,
    everything: Everything = False,
    as_json: options.AsJson = False,
) -> None:
    """Chi-square, with phi and Cramer's V."""
    data = _load(path, [rows, columns, count], everything, where)
    from trackside.analysis.stats import classical

    found = classical.association(data, rows, columns, count)
    figures = _pick(found, "chi2", "df", "p", "phi", "cramers_v")
    _finish(data, found, as_json, (f"{rows} by {columns}", found["counts"]), ("Chi-square", figures))


@app.command()
def model(
    path: Table,
    formula: Annotated[str, typer.Option(help='Such as "mlc_m ~ overlap_pct * time_gap_s + (1|participant)".')],
    family: Family = "normal",
    bayes: Annotated[
        bool, typer.Option("--bayes", help="Sample the posterior, in place of maximum likelihood.")
    ] = False,
    eliminate: Annotated[bool, typer.Option("--eliminate", help="Drop terms one by one while p > 0.05.")] = False,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    where: Where = None,
    everything: Everything = False,
    as_json: options.AsJson = False,
) -> None:
    """A mixed model with a random intercept per driver."""
    from trackside.analysis.stats.formula import design, parse

    parsed, name = parse(formula), "normal" if family == "gaussian" else family
    if (bayes and (eliminate or name in ("gamma", "inverse-gaussian"))) or (name == "ordinal" and not bayes):
        raise InputError("ordinal needs --bayes; gamma, inverse-gaussian and --eliminate go without it")
    data = _load(path, [parsed.response, parsed.group, *parsed.variables], everything, where)
    try:
        matrix = design(data, parsed, categorical=name in ("bernoulli", "ordinal"))
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    if bayes:
        with needs_extra("analysis", "--bayes"):
            from trackside.analysis.stats import bayes as bayesian
        from trackside.analysis.stats.mixed import response_for

        response_for(matrix, name)
        interactions = [term for term in parsed.terms if len(term) > 1]
        with progress_bar("Sampling") as progress:
            progress(0, 1 + 2 * bool(interactions))
            full = bayesian.posterior(matrix, name, seed)
            found = full.report()
            progress(1, 1 + 2 * bool(interactions))
            if interactions:
                found["comparison"] = bayesian.compare(
                    bayesian.posterior(matrix.without(*interactions), name, seed), full
                )
                progress(3, 3)
    else:
        from trackside.analysis.stats import mixed

        found = mixed.fit(matrix, name, eliminate=eliminate)
    notes = [f"{matrix.dropped} rows lack a value, and are left out"] * bool(matrix.dropped)
    notes += [f"the log odds are of `{matrix.response_levels[-1]}`"] if name == "bernoulli" else []
    found |= {"family": name, "n": len(matrix.y), "groups": matrix.groups, "notes": notes}
    overall = (
        "n",
        "groups",
        "group_sd",
        "residual_sd",
        "log_likelihood",
        "aic",
        "r2_marginal",
        "r2_conditional",
        "rhat",
        "divergences",
    )
    _finish(
        data,
        found,
        as_json,
        (f"{found['formula']}, {name}", found["terms"] | found.get("cutpoints", {})),
        ("Fit", _pick(found, *overall)),
        ("Eliminated, in turn", {step["term"]: {"p": step["p"]} for step in found.get("eliminated", [])}),
        ("Predictive contrasts", found.get("contrasts", {})),
        ("With the interaction, against without", {"": found["comparison"]} if "comparison" in found else {}),
    )
