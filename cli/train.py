"""`gridlane train` and `gridlane evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .advice import in_flags
from .options import Force, Out, announce, progress_bar


def train(
    env: Annotated[str, typer.Argument(help="route, station-choice or charging.")],
    out: Out,
    algo: Annotated[
        str | None,
        typer.Option(help="maskable-ppo (the default; ppo for charging), ppo, dqn or q-learning."),
    ] = None,
    scenario: Annotated[
        Path | None, typer.Option(help="Scenario file. Default: the reference case.")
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
        str, typer.Argument(metavar="DIR", help="A policy's folder, or trained or q-learning.")
    ],
    scenario: Annotated[
        Path | None, typer.Option(help="Scenario file. Default: the one that it trained on.")
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(help="Episodes for each policy. The default suits the environment."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks another set of unseen episodes.")] = 0,
) -> None:
    """Compare a policy with the baselines, on days that training did not see."""
    from ..envs.training import evaluation

    with progress_bar("Evaluating") as progress:
        found = evaluation.evaluate(
            policy, scenario=scenario, episodes=episodes, seed=seed, progress=progress
        )
    typer.echo(f"{found['env']}: means of {found['episodes']:,} unseen episodes, ± 95% interval")
    typer.echo("\n".join(_table(found)))
    if "gap_closed" in found:
        typer.echo(f"It closes {found['gap_closed']:.1%} of the gap between random and the best.")
    for note in found["notes"]:
        typer.echo(f"Note: {in_flags(note)}")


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
        ["cost", *(with_margin(found["cost_interval"][name]) for name in metrics)],
        ["trained saves", *(with_margin(found["saving_interval"].get(name)) for name in metrics)],
        *(
            [key, *(f"{figures[key]:,.2f}" for figures in metrics.values())]
            for key in metrics["trained"]
            if key != "cost"
        ),
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
