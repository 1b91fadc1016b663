"""The `drake-lift` command: it parses, calls the library, and prints.

Each verb imports what it needs when it runs, so that help and errors come at once.
"""

import os
import sys
import warnings

import typer
from threadpoolctl import threadpool_limits

from drake_lift._cli import analysis, flying, identifying, network, pictures, scenarios, sweeping
from drake_lift._cli.output import BAD_INPUT, say_error, show_warning, telling_of_compiling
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
app.command()(scenarios.schema)
app.command()(pictures.report)
app.command()(pictures.video)
app.command()(pictures.compare)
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
    # No matrix here is large enough for a second thread, and idle ones spin on the cores that the
    # other programs need. The variable reaches the libraries that are yet to be loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings(), threadpool_limits(1), telling_of_compiling():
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
