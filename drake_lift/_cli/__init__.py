"""The `drake-lift` command: it parses, calls the library, and prints.

Each verb imports what it needs when it runs, so that help and errors come at once.
"""

import os
import sys
import warnings

import typer
from threadpoolctl import threadpool_limits

from drake_lift._cli import analysis, flying, network, pictures, scenarios
from drake_lift._cli.output import (
    BAD_INPUT,
    FAILED,
    say_error,
    say_warning,
    show_warning,
    telling_of_compiling,
)
from drake_lift._model.errors import InputError, InputWarning, NoWay
from drake_lift._model.writing import told

app = typer.Typer(
    name="drake-lift",
    help="Quadrotors that carry one load, simulated and controlled in Drake.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _verb in (
    *(flying.run, scenarios.list_scenarios, scenarios.init, scenarios.schema),
    *(pictures.report, pictures.video, pictures.export, pictures.compare, pictures.diagram),
    *(
        analysis.plan,
        analysis.check,
        analysis.linearize,
        analysis.certify,
        analysis.tune,
        analysis.identify,
    ),
    *(flying.sweep, flying.import_logs),
    *(network.fly, network.command, network.gateway, network.vehicles),
    *(network.rehearse, network.ros2, network.replay),
):
    # A negative coordinate looks like an option, and ROS has options of its own.
    _settings = {"ignore_unknown_options": _verb in (network.command, network.ros2)}
    app.command(_verb.__name__.partition("_")[0], context_settings=_settings)(_verb)


def main(arguments: list[str] | None = None) -> None:
    # No matrix here is large enough for a second thread, and idle ones spin on the cores that the
    # other programs need. The variable reaches the libraries that are yet to be loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings(), threadpool_limits(1), telling_of_compiling():
        warnings.showwarning = show_warning
        say_warning.cache_clear()
        warnings.simplefilter("default", InputWarning)
        try:
            app(arguments, prog_name="drake-lift")
        except NoWay as error:
            say_error(f"No plan: {error}")
            sys.exit(FAILED)
        except InputError as error:
            say_error(str(error))
            sys.exit(BAD_INPUT)
        except OSError as error:
            say_error(told(error))
            sys.exit(BAD_INPUT)
