"""Starts Meshcat's server."""

import logging

from pydrake.geometry import Meshcat, MeshcatParams

from drake_lift._model.errors import InputError


def start_meshcat(port: int | None = None, host: str = "localhost") -> Meshcat:
    """A Meshcat that only this machine can reach. Drake's own default binds every interface.

    With no port it takes the first free one from 7000; with 0, any free one.
    """
    if port and not 1024 <= port <= 65535:
        raise InputError(f"port {port}: must be from 1024 to 65535")
    logger = logging.getLogger("drake")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        return Meshcat(MeshcatParams(host=host, port=port, show_stats_plot=False))
    except RuntimeError:
        which = f"port {port}" if port else "any port"
        cause = "Another program may be using it. Choose another port"
        raise InputError(f"Meshcat cannot listen on {which} of {host}. {cause}") from None
    finally:
        logger.setLevel(level)
