"""The verbs that use LCM."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.flying import exit_status, preflight, print_flight
from drake_lift._cli.output import FAILED, say, say_aside, say_error, say_warning
from drake_lift._model.checked import argument, between, vector
from drake_lift._model.errors import InputError, brief
from drake_lift._model.writing import told
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.log.flight_log import FlightLog

Url = Annotated[str | None, typer.Option(metavar="URL", help="By default, LCM_DEFAULT_URL.")]
Lockstep = Annotated[bool, typer.Option("--lockstep", help="Step in turn, off the wall clock.")]
Firmware = Annotated[
    Path | None, typer.Option(metavar="PATH", help="Your build of ArduCopter's simulator.")
]
Parameters = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your vehicles' parameters, for that.")
]
FactorySettings = Annotated[
    bool, typer.Option("--factory-settings", help="Play them with their default parameters.")
]
TakeOver = Annotated[
    list[str] | None,
    typer.Option(metavar="VEHICLE@SECONDS", help="Have a pilot take a vehicle, as in 2@12.5."),
]


def _run(
    program: Callable[..., FlightLog],
    verb: str,
    source: str,
    settings: list[str] | None,
    lcm_url: str | None,
    out: Path | None,
    meshcat: bool,
    port: int | None,
    report: bool,
    json: bool,
    speed: float = 1.0,
    **more: Any,
) -> None:
    from drake_lift._hardware.transport.network import LcmNetwork

    scenario = options.scenario_from(source, settings)
    scenario.control.required_period()
    network = LcmNetwork(lcm_url, speed)
    scenario = options.planned(scenario)
    preflight(source, scenario, stock=more.get("build") is None)
    viewer = drake_lift.start_meshcat(port) if meshcat else None
    if viewer is not None:
        say_aside(f"Meshcat is at {viewer.web_url()}")
    existed = out is not None and out.exists()
    folder = options.output_folder(out, f"{scenario.name} {verb}")
    try:
        log = program(scenario, network, folder=folder, meshcat=viewer, **more)
    except InputError:
        with contextlib.suppress(OSError):
            if not existed:
                folder.rmdir()
        raise
    # Rich exits when its pipe is closed, but the exit status is the flight's.
    with contextlib.suppress(OSError, SystemExit):
        if report and log.status != "interrupted":
            _write_report(log, folder)
        print_flight(log, folder, json)
    raise exit_status(log)


def _write_report(log: FlightLog, folder: Path) -> None:
    from drake_lift._studies.views.report import write_report

    try:
        write_report(log, folder)
    except OSError as error:
        say_warning(f"the report cannot be written: {told(error)}")


def fly(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    lcm_url: Url = None,
    lockstep: Lockstep = False,
    out: options.Out = None,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
    check: Annotated[
        bool, typer.Option(help="Give the verdict of check before a take-off.")
    ] = True,
) -> None:
    """Run the controller against vehicles on LCM."""
    shared = source, settings, lcm_url, out, meshcat, port, report, json
    _run(
        drake_lift.fly,
        "fly",
        *shared,
        lockstep=lockstep,
        build=options.build_from(build),
        terminal=True,
        check=check and build is None,
    )


def vehicles(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    lcm_url: Url = None,
    lockstep: Lockstep = False,
    out: options.Out = None,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
    autopilots: Annotated[
        bool, typer.Option(help="Play the autopilots, if the scenario has connections.")
    ] = True,
    factory_settings: FactorySettings = False,
    take_over: TakeOver = None,
    firmware: Firmware = None,
    parameters: Parameters = None,
) -> None:
    """Run the simulated team on LCM, or behind stand-ins for its autopilots."""
    shared = source, settings, lcm_url, out, meshcat, port, report, json
    own = _players(factory_settings, take_over, firmware, parameters)
    from drake_lift._hardware.fly.console import Terminal

    def program(scenario: Scenario, *arguments: Any, **more: Any) -> FlightLog:
        if scenario.has_connections and autopilots and not lockstep:
            return drake_lift.play_autopilots(scenario, *arguments, **own | more)
        if any(own.values()):
            raise InputError(
                "--firmware, --parameters, --factory-settings and --take-over are for played"
                " autopilots, which need an autopilot.connection, and neither --lockstep nor"
                " --no-autopilots"
            )
        return drake_lift.simulate_vehicles(scenario, *arguments, lockstep=lockstep, **more)

    with contextlib.closing(Terminal()) as terminal:
        _run(program, "vehicles", *shared, notify=terminal.say)


def rehearse(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A file, or a ready-made name.")
    ],
    settings: options.Settings = None,
    firmware: Firmware = None,
    parameters: Parameters = None,
    speed: Annotated[float, typer.Option(help="Of every clock. Below 1 for a small computer.")] = 1,
    factory_settings: FactorySettings = False,
    take_over: TakeOver = None,
    lcm_url: Url = None,
    out: options.Out = None,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Run vehicles, gateway and fly together, on loopback."""
    shared = source, settings, lcm_url, out, meshcat, port, report, json
    own = _players(factory_settings, take_over, firmware, parameters)
    argument("--speed", speed, between(0.01, 1))

    def program(scenario: Scenario, network: Any, *, folder: Path, **more: Any) -> FlightLog:
        from drake_lift._hardware.fly.console import Terminal
        from drake_lift._hardware.rehearsal import stage

        with (
            contextlib.closing(Terminal()) as terminal,
            stage(scenario, lcm_url, speed, terminal.say, folder=Path(f"{folder}_vehicles"), **own),
        ):
            return drake_lift.fly(scenario, network, folder=folder, terminal=True, **more)

    _run(program, "rehearsal", *shared, speed=speed)


def _players(
    factory: bool, take_over: list[str] | None, firmware: Path | None, parameters: Path | None
) -> dict[str, Any]:
    own = {"factory_settings": factory, "take_over": dict(map(_pilot, take_over or ()))}
    return own | {"firmware": firmware, "parameters": parameters}


def _pilot(text: str) -> tuple[int, float]:
    number, _, seconds = text.partition("@")
    with contextlib.suppress(ValueError):
        if float(seconds) >= 0:
            return int(number), float(seconds)
    raise InputError(f"--take-over: must be a vehicle and a time, as in 2@12.5, not {brief(text)}")


def gateway(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A file, or a ready-made name.")
    ],
    settings: options.Settings = None,
    lcm_url: Url = None,
    preflight: Annotated[bool, typer.Option(help="Check the laboratory before any arming.")] = True,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Connect on loopback, to drake-lift vehicles.")
    ] = False,
) -> None:
    """Join LCM to PX4, ArduPilot or Crazyflie vehicles, and to motion capture."""
    from drake_lift._hardware.fly.console import Terminal

    scenario = options.scenario_from(source, settings)
    with contextlib.closing(Terminal()) as terminal:
        own = {"preflight": preflight, "rehearse": rehearse}
        has_passed = drake_lift.run_gateway(scenario, lcm_url, notify=terminal.say, **own)
    if not has_passed:
        say_error("The preflight has failed. Change what is marked FAIL")
        raise typer.Exit(FAILED)


def ros2(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A file, or a ready-made name.")
    ],
    ros_arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[--ros-args ...]", help="As for any node.")
    ] = None,
    settings: options.Settings = None,
    lcm_url: Url = None,
) -> None:
    """Relay between LCM and ROS 2."""
    if ros_arguments and ros_arguments[0] != "--ros-args":
        raise InputError(f"{brief(ros_arguments[0])} is no option. Those of ROS follow --ros-args")
    scenario = options.scenario_from(source, settings)
    drake_lift.run_ros2(scenario, lcm_url, ros_arguments=ros_arguments or (), notify=say_aside)


def command(
    word: Annotated[str, typer.Argument(metavar="start|hold|resume|land|kill|goto")],
    place: Annotated[
        list[str] | None, typer.Argument(metavar="[X Y Z]", help="For goto: in metres, with z up.")
    ] = None,
    heading_deg: Annotated[float | None, typer.Option(help="For goto.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="For goto: until it is there.")] = False,
    lcm_url: Url = None,
) -> None:
    """Direct a running fly. The word kill stops every rotor."""
    for text in (word, *(place or ())):
        if text.startswith("--"):
            raise InputError(f"there is no option {brief(text)}")
    is_goto = word.strip().lower() == "goto"
    if not is_goto and (place or wait or heading_deg is not None):
        raise InputError("a place, --heading-deg and --wait are only for the word goto")
    try:
        if is_goto:
            position = argument("goto", place or [], vector, ", as in goto 1 -0.5 1.2")
            drake_lift.send_goal(position, lcm_url, heading_deg=heading_deg, wait=wait)
            say("At its goal" if wait else "On its way")
        else:
            say(drake_lift.send_command(word, lcm_url).capitalize())
    except (RuntimeError, TimeoutError) as error:
        say_error(str(error))
        raise typer.Exit(FAILED) from None


def replay(
    log_file: Annotated[Path, typer.Argument(metavar="LOG", help="A file from lcm-logger.")],
    source: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="By default, the one in the log.")
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Turn an LCM log into a flight folder."""
    log = drake_lift.replay(log_file, options.scenario_from(source, settings) if source else None)
    folder = options.output_folder(out, f"{log.scenario.name} replay")
    print_flight(log, drake_lift.save_flight(log, folder, report=report), json)
    raise exit_status(log)
