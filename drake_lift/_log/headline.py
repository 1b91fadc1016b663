"""A flight's summary in words, for the terminal, the report and a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drake_lift._log.flight_log import FlightLog


def length_text(metres: float) -> str:
    return f"{metres * 1000:.3g} mm" if abs(metres) < 0.9995 else f"{metres:.3g} m"


def verdict(log: FlightLog) -> str:
    if log.message:
        return f"{log.status} {log.message}"
    return f"{log.status}, {log.summary['duration'] or 0:g} s"


def headline_figures(log: FlightLog) -> list[tuple[str, str]]:
    s, rows = log.summary, []
    if log.scenario.flown_by:
        rows.append(("Controller", log.scenario.flown_by))
    if s["settled_position_rmse"] is not None:
        span = f"{s['settled_from']:.3g} to {s['duration']:.4g} s"
        rows.append((f"Position RMSE, {span}", length_text(s["settled_position_rmse"])))
        if not log.scenario.payload.is_point:
            rows.append((f"Attitude RMSE, {span}", f"{s['settled_attitude_rmse_deg']:.3g}°"))
    if s["position_rmse"] is not None:
        rows.append(("Position RMSE, whole flight", length_text(s["position_rmse"])))
    if s["max_thrust"] is not None:
        rows.append(("Thrust", f"{s['min_thrust']:.3g} to {s['max_thrust']:.3g} N"))
        rows.append(("Greatest moment", f"{s['max_moment']:.3g} N·m"))
    if s["max_tension"] is not None:
        rows.append(("Tension", f"{s['min_tension']:.3g} to {s['max_tension']:.3g} N"))
    return rows
