"""`gridlane train` and `gridlane evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .advice import in_flags
from .options import Force, Out, announce, progress_bar


def train(
    env: Annotated[
        str, typer.Argument(help="route, station-choice, station-choice-v1, charging or feeder.")
    ],
    out: Out,
    algo: Annotated[
        str | None,
        typer.Option(help="maskable-ppo, ppo, dqn, q-learning or evolution. Default: by ENV."),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(help="Scenario file. Default: the reference case; for evolution, many."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="Steps to make in all. The default suits the environment.")
    ] = None,
    envs: Annotated[
        int | None, typer.Option(help="Copies of the environment that train side by side.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes every random draw. Default: 0.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from --out.")] = False,
    force: Force = False,
) -> None:
    """Train a policy. Ctrl-C keeps what it has learned."""
    from ..envs.training.train import Interrupted
    from ..envs.training.train import train as train_policy

    with progress_bar("Training") as progress:
        try:
            results = train_policy(
                env,
                out,
                algo=algo,
                scenario=scenario,
                steps=steps,
                envs=envs,
                seed=seed,
                resume=resume,
                force=force,
                progress=progress,
            )
        except Interrupted as stop:
            typer.echo(f"{stop} Add --resume to go on.", err=True)
            raise typer.Exit(130) from None
    announce(results, out)
    typer.echo(f"Next: gridlane evaluate {out}")


def evaluate(
    policy: Annotated[
        str,
        typer.Argument(
            metavar="POLICY",
            help="A policy's folder, the name of a routing policy or a strategy, or module:Class.",
        ),
    ],
    scenario: Annotated[
        Path | None, typer.Option(help="Scenario file. Default: the one that it trained on.")
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(help="Episodes for each policy. The default suits the environment."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks another set of unseen episodes.")] = 0,
    suite: Annotated[
        bool, typer.Option("--suite", help="Play the named scenarios, in place of one.")
    ] = False,
    env: Annotated[
        str | None, typer.Option(help="Where it plays. Default: where it was trained.")
    ] = None,
) -> None:
    """Compare a policy with the baselines, on days that training did not see."""
    from ..envs.training import evaluation

    with progress_bar("Evaluating") as progress:
        found = evaluation.evaluate(
            policy,
            env=env,
            scenario=scenario,
            suite=suite,
            episodes=episodes,
            seed=seed,
            progress=progress,
        )
    means = f"means of {found['episodes']:,} held-out episodes, ± 95% interval"
    if suite:
        typer.echo(f"{found['env']}: cost above the best simple rule, at equal energy; {means}")
        typer.echo("\n".join(_suite_table(found["scenarios"])))
    else:
        for key, what in (("over_best_rule", "best simple rule"), ("over_optimum", "optimum")):
            if over := found.get(key):
                typer.echo(f"Cost against the {what} ({over['baseline']}): {_percent(over)}")
        typer.echo(f"{found['env']}: {means}")
        typer.echo("\n".join(_table(found)))
    for note in found["notes"]:
        typer.echo(f"Note: {in_flags(note)}")
    if (report := Path(policy, "report.html")).is_file():
        typer.echo(f"Report: {report}")


def _percent(over: dict[str, Any]) -> str:
    if over["percent"] is None:
        return f"{over['extra_cost']:+,.2f}"
    low, high = over["percent_interval"]
    return f"{over['percent']:+,.1f}% ± {(high - low) / 2:,.1f}"


def _suite_table(scenarios: dict[str, Any]) -> list[str]:
    """A row for each scenario, and a column for each policy."""
    rows = [["", "best rule", "its cost", *next(iter(scenarios.values()))["mean_cost"]]]
    for name, found in scenarios.items():
        best, overs = found["over_best_rule"]["baseline"], found["each_over_best_rule"].values()
        rows.append([name, best, f"{found['mean_cost'][best]:,.2f}", *map(_percent, overs)])
    return _aligned(rows)


def _table(found: dict[str, Any]) -> list[str]:
    """A column for each policy."""

    def with_margin(interval: list[float] | None) -> str:
        if interval is None:
            return ""
        low, high = interval
        return f"{(low + high) / 2:,.2f} ± {(high - low) / 2:,.2f}"

    metrics = found["metrics"]
    rows = [
        ["", *metrics],
        ["cost at equal energy", *(with_margin(found["cost_interval"][name]) for name in metrics)],
        ["trained saves", *(with_margin(found["saving_interval"].get(name)) for name in metrics)],
        *(
            ["paid" if key == "cost" else key, *(f"{each[key]:,.2f}" for each in metrics.values())]
            for key in metrics["trained"]
        ),
    ]
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
