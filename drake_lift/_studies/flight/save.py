"""Writes a flight's folder."""

from pathlib import Path

from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.folder import claim_folder, write_data


def save_flight(log: FlightLog, folder: str | Path, *, report: bool = True) -> Path:
    """Writes a flight into a new or empty folder, with its pictures unless `report` is false."""
    folder = claim_folder(Path(folder))
    write_data(log, folder)
    if report:
        from drake_lift._studies.views.report import write_report  # Matplotlib is slow to import.

        write_report(log, folder)
    return folder
