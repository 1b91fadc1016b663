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
    say_table,
    say_warning,
)
from drake_lift._model.errors import InputError
from drake_lift._scenario.yaml_document import yaml_text

_POLES_SHOWN = 12


def _number(value: float | None, scale: float = 1.0) -> str:
    return "–" if value is None else f"{float(f'{value * scale:.3g}'):g}"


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
    columns = (
        result.least_tension,
        result.greatest_thrust,
        result.thrust_margin,
        result.greatest_tilt_deg,
    )
    say_table(
        ([str(i + 1), *map(_number, row)] for i, row in enumerate(zip(*columns, strict=True))),
        ["vehicle", "least tension (N)", "most thrust (N)", "margin (N)", "most tilt (°)"],
    )
    if pair := result.closest_vehicles:
        say(f"Vehicles {pair[0]} and {pair[1]} come closest: {result.closest_approach:.3g} m")
    if result.gain_margins is not None:
        least, greatest = result.gain_margins
        say(f"Stable at hover, with a least damping ratio of {result.least_damping:.2f}")
        say(f"Delay margin: {_number(result.delay_margin, 1000)} ms, on top of sensing.delay")
        say(f"Gain margins: from {least:.2f} to {greatest:.2f} times the thrust")
        say(f"Error to expect from the noise: {_number(result.noise_error, 1000)} mm RMS")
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

    poles = zip(linear.eigenvalues, linear.damping, strict=True)
    shown = [(z, zeta) for z, zeta in poles if z.imag >= 0 and abs(z) > 0.01 * open_loop]
    say(f"{len(linear.state_names)} states. The slowest poles to decay:")
    say_table(
        [
            (
                f"{z.real:z.3f}" + f" ± {z.imag:.3f}j" * bool(z.imag >= 5e-4),
                f"{zeta:z.2f}",
                f"{abs(z) / (2 * np.pi):.3g}",
            )
            for z, zeta in shown[:_POLES_SHOWN]
        ],
        ["pole (1/s)", "damping", "frequency (Hz)"],
    )
    if open_loop:
        say(f"{np.sum(np.abs(linear.eigenvalues) <= 0.01)} poles are at the origin")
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
    say_table(
        [
            (c.name, _number(c.margin), "holds" if c.holds else f"FAILS: {c.remedy}")
            for c in result.conditions
        ],
        ["condition", "margin", ""],
    )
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
    rows = {
        "Settled position RMSE (mm)": ("settled_position_rmse", 1000),
        "Settled attitude RMSE (°)": ("settled_attitude_rmse_deg", 1),
        "Whole-flight position RMSE (mm)": ("position_rmse", 1000),
        "Greatest thrust (N)": ("greatest_thrust", 1),
        "Delay margin (ms)": ("delay_margin", 1000),
    }
    say_table(
        [
            (label, *(_number(getattr(t, k), scale) for t in (before, after)))
            for label, (k, scale) in rows.items()
        ],
        ["", "before", "after"],
    )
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
