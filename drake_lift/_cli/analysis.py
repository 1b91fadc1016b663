"""The verbs that judge a scenario before it flies."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import (
    FAILED,
    finish,
    progress_bar,
    say,
    say_aside,
    say_json,
    say_result,
    say_warning,
)
from drake_lift._model.errors import InputError
from drake_lift._scenario.yaml_document import yaml_text


def check(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Judge the path and the loop without simulating: limits, stability, margins and noise."""
    scenario = options.scenario_from(source, settings)
    with progress_bar("Checking") as progress:
        result = drake_lift.check(scenario, progress=progress)
    for note in scenario.notes:
        say_aside(note)
    if json:
        say_json(asdict(result))
        raise typer.Exit(0 if result.feasible else FAILED)
    say_result(result)
    for finding in result._findings():
        say(finding)
    for warning in result.warnings:
        say_warning(warning)
    finish(result.feasible, "Feasible", "\n  ".join(["Not feasible:", *result.problems]))


def _linear_json(linear: Any) -> dict[str, Any]:
    return {
        "stable": linear.stable,
        "eigenvalues": [[z.real, z.imag] for z in linear.eigenvalues.tolist()],
        "damping": linear.damping.tolist(),
        "unidentifiable": linear.unidentifiable,
        "delay_margin": linear.delay_margin,
        "controllable_states": linear.controllable_states if linear.input_names else None,
        "state_names": linear.state_names,
        "input_names": linear.input_names,
    }


def linearize(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    open_loop: Annotated[bool, typer.Option("--open-loop", help="The plant alone.")] = False,
    json: options.Json = False,
) -> None:
    """Linearize about hover: poles, damping, controllability and the delay margin."""
    scenario = options.scenario_from(source, settings)
    if open_loop and build:
        raise InputError("--open-loop has no controller, so it takes no --build")
    if not open_loop:
        options.design(scenario)
    try:
        linear = drake_lift.linearize(scenario, open_loop=open_loop, build=build)
    except drake_lift.NoEquilibrium as error:
        if json:
            say_json({"stable": False, "eigenvalues": [], "message": str(error)})
        else:
            say(f"Cannot hover: {error}", "red")
        raise typer.Exit(FAILED) from None
    if json:
        say_json(_linear_json(linear) | {"left_free": scenario.team.left_free})
        raise typer.Exit(0 if linear.stable else FAILED)

    say(f"{len(linear.state_names)} states. The slowest poles to decay:")
    say_result(linear)
    if open_loop:
        from drake_lift._studies.analysis.linearize import AT_THE_ORIGIN

        say(f"{np.sum(np.abs(linear.eigenvalues) <= AT_THE_ORIGIN)} poles are at the origin")
        say(f"Controllable: {linear.controllable_states} of {len(linear.state_names)} states")
    for sentence in scenario.team.left_free:
        say(sentence.capitalize())
    if linear.unidentifiable:
        say(
            f"Hover cannot identify {linear.unidentifiable} combinations of the estimates."
            " They rest, and are not unstable"
        )
    if linear.delay_margin is not None:
        say(f"Delay margin: {1000 * linear.delay_margin:.3g} ms, on top of sensing.delay")
    finish(linear.stable, "Stable", "Not stable without a controller" if open_loop else "Unstable")


def certify(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Evaluate the conditions of the paper's stability proof."""
    scenario = options.scenario_from(source, settings)
    options.design(scenario)
    result = drake_lift.certify(scenario)
    try:
        stable = drake_lift.linearize(scenario).stable
    except drake_lift.NoEquilibrium:
        stable = False
    if json:
        say_json(asdict(result) | {"stable": stable})
        raise typer.Exit(0 if result.certified and stable else FAILED)
    say_result(result)
    say(
        f"Domain: ‖e_x‖ < {result.max_position_error:.3g} m, Ψ_R0 < {result.max_attitude_error:g},"
        f" ‖e_q‖ < {result.max_link_error:.2g}"
    )
    for i, times in enumerate(result.settling_times):
        if times is not None:
            say(f"Vehicle {i + 1} settles within T_s + T_R = {times[0]:.3g} + {times[1]:.3g} s")
    if result.unproven:
        say(f"The proof leaves out: {'; '.join(result.unproven)}")
    failure = "Stable at hover, but not certified" if stable else "Unstable at hover"
    finish(result.certified and stable, "Certified", failure)


def tune(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    margin: Annotated[float, typer.Option(help="The delay margin to keep, in seconds.")] = 0.01,
    flights: Annotated[int, typer.Option(help="How many flights to try.")] = 100,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the gains here.")] = None,
    json: options.Json = False,
) -> None:
    """Search for better gains, within the thrust limits and a delay margin."""
    scenario = options.scenario_from(source, settings)
    if out is not None and (out.exists() or not out.parent.is_dir()):
        raise InputError(f"{out}: must be a new file, in a folder that exists")
    options.design(scenario)
    with progress_bar("Tuning", flights, "flights") as progress:
        result = drake_lift.tune(scenario, margin=margin, flights=flights, progress=progress)
    before, after = result.before, result.after
    gains = scenario.in_given_frame(after.gains).model_dump()
    if out is not None:
        out.write_text(yaml_text({"control": {"gains": gains}}), "utf-8")
    if json:
        both = {"before": before, "after": after}
        say_json(
            {
                k: vars(t) | {"gains": scenario.in_given_frame(t.gains).model_dump()}
                for k, t in both.items()
            }
        )
        raise typer.Exit(FAILED if after.faults else 0)
    say_result(result)
    if not result.improved:
        say("No better gains were found" + f", so {out} has those that it began with" * bool(out))
    elif out is None:
        say("\n" + yaml_text({"control": {"gains": gains}}))
    else:
        say(f"Wrote {out}. Paste it into the scenario, or use --set control.gains={out}")
    finish(
        not after.faults,
        "Within the limits",
        f"No gains were found within the limits: {'; '.join(after.faults)}",
    )
