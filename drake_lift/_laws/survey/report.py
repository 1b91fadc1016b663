"""What a take-off has measured and found, in words."""

from collections.abc import Iterator

from drake_lift._laws.survey.records import TOLERANCE, CableFault, Survey
from drake_lift._model.team import Team

_ODD_LENGTH = 0.05  # Twice what a tape and a knot account for.
_ODD_FORCE = 0.15  # Either way. The gains are designed for less.
_NEARLY_LOOSE = 1.15  # A vehicle that has come this far with a loose one is loose too.


def slip_of(team: Team, survey: Survey) -> tuple[int, str] | None:
    """The vehicle that a finding is about, or 0 for all of them; and the likely slip."""
    found = [(i, own) for i, own in enumerate(survey.vehicles, start=1) if own.finding]
    if not (found and survey.measured):
        return None
    i, own = max(found, key=lambda pair: pair[1].finding == CableFault.CROSSED)
    stated = team.vehicles[i - 1].link_length
    if own.finding == CableFault.CROSSED:
        j = int(own.attachment)
        return i, f"cables {i} and {j} seem to be crossed: vehicle {i} pulls on attachment {j}"
    if own.finding == CableFault.SHORT:
        measured = f"cable {i} is {own.link_length_scale * stated:.2f} m long"
        return i, f"{measured}, over {TOLERANCE:.0%} shorter than its link_length of {stated:g} m"
    if min(other.link_length_scale for other in survey.vehicles) > _NEARLY_LOOSE:
        return 0, "no cable tightens, so the load seems not to be hooked on"
    longest = f"is over {(1 + TOLERANCE) * stated:.2f} m long"
    return i, f"cable {i} does not tighten, so it is not hooked on, or it {longest}"


def lengths_of(team: Team, survey: Survey) -> str:
    pairs = zip(team.vehicles, survey.vehicles, strict=True)
    lengths = ", ".join(f"{v.link_length * own.link_length_scale:.3g}" for v, own in pairs)
    return f"the cables were measured to be {lengths} m long"


def _by(scale: float, less: str, more: str) -> str:
    return f"{abs(scale - 1):.0%} {less if scale < 1 else more} than stated"


def _is_odd(scale: float, doubt: float) -> bool:
    return bool(abs(scale - 1) > _ODD_FORCE + doubt)


def oddities(team: Team, survey: Survey) -> Iterator[str]:
    """What differs much from the scenario, in a rig that has lifted its load even so."""
    if not survey.weighed:
        return
    # The weight is in doubt because the thrusts are.
    doubt = survey.payload_mass_doubt * team.payload.mass / sum(v.mass for v in team.vehicles)
    for i, (vehicle, own) in enumerate(zip(team.vehicles, survey.vehicles, strict=True), start=1):
        if abs((scale := own.link_length_scale) - 1) > _ODD_LENGTH:
            length, how = scale * vehicle.link_length, _by(scale, "shorter", "longer")
            yield f"cable {i} is {length:.3g} m long, {how}. The measured length is used"
        if _is_odd(scale := own.thrust_scale, doubt):
            other = "heavier" if scale < 1 else "lighter"
            yield f"vehicle {i} gives {_by(scale, 'less thrust', 'more thrust')}, or is {other}"
    if _is_odd(scale := survey.payload_mass_scale, survey.payload_mass_doubt):
        yield f"the load weighs {scale * team.payload.mass:.3g} kg, {_by(scale, 'less', 'more')}"
