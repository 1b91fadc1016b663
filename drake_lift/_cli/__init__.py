"""The `drake-lift` command: it parses, calls the library, and prints.

Each verb imports what it needs when it runs, so that help and errors come at once.
"""

import sys
import warnings

import typer

from drake_lift._cli import analysis, flying, identifying, network, pictures, scenarios, sweeping
from drake_lift._cli.output import BAD_INPUT, say_error, show_warning
from drake_lift._model.errors import InputError, InputWarning

app = typer.Typer(
    name="drake-lift",
    help="Quadrotors that carry one load, simulated and controlled in Drake.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(flying.run)
app.command("list")(scenarios.list_scenarios)
app.command()(scenarios.init)
app.command()(pictures.report)
app.command()(pictures.diagram)
app.command()(analysis.check)
app.command()(analysis.linearize)
app.command()(analysis.certify)
app.command()(analysis.tune)
app.command()(identifying.identify)
app.command()(sweeping.sweep)
app.command()(network.fly)
app.command()(network.command)
app.command()(network.gateway)
app.command()(network.vehicles)
app.command()(network.replay)


def main(arguments: list[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", InputWarning)
        try:
            app(arguments, prog_name="drake-lift")
        except InputError as error:
            say_error(str(error))
            sys.exit(BAD_INPUT)
        except OSError as error:
            say_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
            sys.exit(BAD_INPUT)
