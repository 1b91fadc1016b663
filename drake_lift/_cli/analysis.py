"""The verbs that judge a scenario before it flies, or correct it after."""

import itertools
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import drake_lift
from drake_lift._cli import options, output
from drake_lift._cli.output import (
    finish,
    finish_with_json,
    progress_bar,
    say,
    say_aside,
    say_result,
)
from drake_lift._model.errors import InputError, InputWarning, NoWay
from drake_lift._model.writing import write_whole
from drake_lift._scenario.scenario import take_apart
from drake_lift._scenario.yaml_document import yaml_text
from drake_lift._studies.log.folder import claim_folder


def check(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    quick: Annotated[bool, typer.Option("--quick", help="The static answer alone.")] = False,
    json: options.Json = False,
) -> None:
    """Judge a scenario: its limits and margins, and then how it flies with a wrong model."""
    from drake_lift._studies.analysis.check import flown_verdict, static_verdict
    from drake_lift._studies.analysis.losses import findings_of_losses
    from drake_lift._studies.analysis.path_check import findings_in_flight, findings_of

    try:
        scenario = options.planned(options.scenario_from(source, settings), quick=quick)
    except NoWay as error:
        if json:
            finish_with_json(False, {"feasible": False, "problems": [str(error)], "warnings": []})
        finish(False, "", f"Not feasible:\n  {error}")
    parts = take_apart(scenario)
    with progress_bar("Checking") as progress:
        static = static_verdict(parts, scenario.flown_by, progress)
    for note in scenario.notes:
        say_aside(note)
    if not json:
        say_result(static.result)
        for finding in findings_of(static.result):
            say(finding)
    with progress_bar("Flying trials") as progress:
        result = static.result if quick else flown_verdict(scenario, parts, static, progress)
    if json:
        finish_with_json(result.feasible, asdict(result))
    for finding in findings_in_flight(result.trials) if result.trials else ():
        say(finding)
    for finding in findings_of_losses(result.losses):
        say(finding)
    for warning in result.warnings:
        output.say_warning(warning)
    success = "Within the static limits. Nothing was flown" if quick else "Feasible"
    finish(result.feasible, success, "\n  ".join(["Not feasible:", *result.problems]))


def plan(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="With a planned trajectory.")],
    settings: options.Settings = None,
    out: options.Out = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Find a way past the obstacles, prove it, and save it."""
    from drake_lift._studies.planning.report import plan_figures

    scenario = options.scenario_from(source, settings)
    if out is not None and out.exists():
        claim_folder(out)  # So that a folder that will not do is refused at once.
    with progress_bar("Planning") as progress, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        try:
            scenario = drake_lift.plan(scenario, progress=progress)
        except NoWay as error:
            if json:
                finish_with_json(False, {"planned": False, "message": str(error)})
            raise
    doubts, rows = (
        list(dict.fromkeys(str(one.message) for one in said)),
        plan_figures(take_apart(scenario)),
    )
    folder = out or options.new_folder_name(f"{scenario.name} plan")
    drake_lift.save_plan(scenario, folder, report=report)
    for doubt in doubts:
        output.say_warning(doubt)
    if json:
        found = {"planned": True, "duration": scenario.duration, "warnings": doubts}
        finish_with_json(True, found | {"folder": str(folder)})
    verdict = "but heed the warning" if doubts else "and flown without a touch"
    say(f"{scenario.name}: planned, {verdict}", "yellow" if doubts else "green")
    output.say_table(rows)
    say(f"Saved in {folder}")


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
            finish_with_json(False, {"stable": False, "eigenvalues": [], "message": str(error)})
        finish(False, "", f"Cannot hover: {error}")
    if json:
        left_free = {"left_free": scenario.team.left_free}
        finish_with_json(linear.stable, _linear_json(linear) | left_free)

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
        finish_with_json(result.certified and stable, asdict(result) | {"stable": stable})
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


def _require_new(path: Path, advice: str = "") -> None:
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"{path}: must be a new file, in a folder that exists{advice}")


def tune(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    margin: Annotated[float, typer.Option(help="The delay margin to keep, in seconds.")] = 0.01,
    flights: Annotated[int, typer.Option(help="How many flights to try.")] = 100,
    out: Annotated[Path | None, options.file("Write the gains here.")] = None,
    json: options.Json = False,
) -> None:
    """Search for better gains, within the thrust limits and a delay margin."""
    scenario = options.scenario_from(source, settings)
    if out is not None:
        _require_new(out)
    options.design(scenario := options.planned(scenario))
    with progress_bar("Tuning", flights, "flights") as progress:
        result = drake_lift.tune(scenario, margin=margin, flights=flights, progress=progress)
    trials = {
        name: vars(trial) | {"gains": scenario.in_given_frame(trial.gains).model_dump()}
        for name, trial in (("before", result.before), ("after", result.after))
    }
    text, faults = yaml_text({"control": {"gains": trials["after"]["gains"]}}), result.after.faults
    if out is not None:
        write_whole(out, text)
    if json:
        finish_with_json(not faults, trials)
    say_result(result)
    if not result.improved:
        written = f", so {out} has those that it began with" if out else ""
        say(f"No better gains were found{written}")
    elif out is None:
        say("\n" + text)
    else:
        say(f"Wrote {out}. Paste it into the scenario, or use --set control.gains={out}")
    failure = f"No gains were found within the limits: {'; '.join(faults)}"
    finish(not faults, "Within the limits", failure)


def identify(
    folder: options.Flight,
    out: Annotated[Path | None, options.file("By default, identified.yaml in the folder.")] = None,
    json: options.Json = False,
) -> None:
    """Fit the rig to a flight, and write the corrected scenario and a page of evidence."""
    log, path = drake_lift.load_flight(folder.absolute()), out or folder / "identified.yaml"
    _require_new(path, ". Name one with --out")
    page = path.with_suffix(".html")
    try:
        result = drake_lift.identify(log)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    write_whole(path, result.scenario.to_yaml())
    names = (page.with_stem(f"{page.stem}{k or ''}") for k in itertools.count())
    page = result.save_report(next(name for name in names if not name.exists()))
    for note in result.notes:
        say_aside(f"note: {note}")
    if json:
        found = {"findings": list(map(asdict, result.findings)), "notes": result.notes}
        output.say_json(found | {"path": str(path), "report": str(page)})
        return
    say_result(result)
    if untold := [finding.key for finding in result.findings if not finding.told]:
        say(f"This flight could not tell these, which stay as stated: {', '.join(untold)}")
    say(f"Wrote {path}, and its evidence in {page}")
