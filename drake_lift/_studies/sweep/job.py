"""What a sweep asks of its workers, and what they answer."""

from dataclasses import dataclass
from typing import Any

from drake_lift._studies.flight.simulate import Engine
from drake_lift._studies.sweep.plan import Plan

Row = dict[str, Any]

FIGURES = (
    *("position_rmse", "settled_position_rmse", "attitude_rmse_deg", "max_position_error"),
    *("min_tension", "max_thrust", "duration"),
)


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It holds no Drake object, and names no file of the sender's."""

    keys: dict[str, Any]  # The scenario, as it was given.
    trajectory_file: bytes | None
    plan: Plan
    engine: Engine
    build: bytes | None  # From `packed`.

    def row(self, run: int, status: str, message: str) -> Row:
        return {"run": run, **self.plan.changes(run), "status": status, "message": message}
