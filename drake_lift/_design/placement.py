"""The paper's gains, by placing the poles of each loop as if the loops inside it were ideal.

One `pace` sets them all. It is the rate at which a link swings, √(g/l), unless the vehicles are too
slow for that. The links' loops are the fastest, and the payload's are well inside them.
"""

from typing import Any

import numpy as np

from drake_lift._design.inner_loop import EPS_R, EPS_S, EXPONENT, Setup, inner_gains
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains, rounded
from drake_lift._model.team import Team, Vehicle

# In units of the pace. A payload that is lighter than stated multiplies the gain of its loops, so
# they are as fast as still leaves the links in charge after a far start with half the mass.
_LINK, _TILT, _YAW = 1.8, 0.85, 0.6
_LINK_IN_A_MISSION = 2.5  # It takes up its load gently, and so has less need of that reserve.
# The payload moves through the links, so its position's loop is this many times slower than theirs:
# after a far start, and when the team starts at rest on its path.
_SLOWER, _SLOWER_ON_PATH = 4, 3
# With its estimator, each of the payload's loops is Butterworth's s³ + 2ω s² + 2ω² s + ω³. Part of
# the 2ω² is the estimator's, which builds up from zero, and so does not jump at a far start.
_LEARNED_POSITION, _LEARNED_TILT = 0.6, 0.4
_POSITION_DAMPING = 1.8  # In place of the 2 in 2ω s², because that term swings the links.
# A vehicle's estimator and the payload's answer the same errors, and would fight if alike. So its
# pole is this fraction of the link's, and it takes this part of the payload's learning.
_JUNIOR = 0.07
# What a vehicle learns across its link lies along the link once that has swung, and upsets a light
# load. So it learns no faster than if the link's stiffness, in N/rad, were this many tensions.
_LEARNED = 10.0
# The phase, in radians, that a vehicle's response may cost at the link's frequency and at the pace.
_LAG_AT_LINK, _LAG_AT_PACE = 0.48, 0.29
# A link's damping ratio. Where lag limits the loop, a larger one only rings the vehicle's attitude.
_LINK_DAMPING, _LAGGING_LINK_DAMPING = 0.707, 0.55

_ROCKING = 5.0  # rad/s. A load that rocks faster than this on its attachments needs a stiffer hold.
_PROMPT = 0.03  # s. Ω̇_c magnifies noise, so a vehicle that answers more slowly gets less of it.

# Where the correction's optimiser starts. It feeds back the same errors, so it can undo any of
# these, and they need only give it a loop that is slow and well damped. Their last digits have no
# deeper reason, and stay so that a rig keeps the gains that it had.
_START_LINK, _START_LAG = 1.5, 0.55  # Swings, a little quicker than a free link; and rad, at most.
# Stiffness over ω², and damping over ω. They give damping ratios of 0.65, 0.55 and 0.67.
_START_POSITION, _START_ATTITUDE, _START_LINK_RATE = (2.4, 2.0), (1.6, 1.4), 1.34


def _common(team: Team, setup: Setup, *, linear: bool) -> tuple[dict[str, Any], float]:
    """The gains that do not depend on the pace, and the seconds that a vehicle takes to answer."""
    own = [inner_gains(team, vehicle, setup, linear=linear) for vehicle in team.vehicles]
    gains: dict[str, Any] = {name: np.array([each[name] for each in own]) for name in own[0]}
    lags = gains["thrust_lead"], gains["tilt_lead"], np.sqrt(gains["tilt_curvature"])
    response = max(np.max(lags) + setup.age, 1e-9)
    weights = team.gravity * np.array([vehicle.mass for vehicle in team.vehicles])
    payload, vehicles = setup.sensors
    # A preview would double the work of each step, which a network's latency alone is not worth.
    if not any(vehicle.motor_lag or _is_stock(vehicle) for vehicle in team.vehicles):
        gains |= {"thrust_lead": 0, "tilt_lead": 0, "tilt_curvature": 0}
    return gains | {
        "filter_bandwidth": gains["filter_bandwidth"].min(),
        "r": EXPONENT,
        "eps_s": EPS_S,
        "eps_R": EPS_R,
        # No disturbance that the team could fly against is greater than its own weight.
        "B_x0": team.weight,
        "B_R0": team.weight * (np.linalg.norm(team.attachments, axis=1).max() or 1.0),
        "B_xi": weights,
        "B_Ri": weights * [vehicle.arm for vehicle in team.vehicles],
        "slack_tolerance": 0.03,  # A cable is seldom measured to better than 2%.
        "payload_delay": payload.delay,
        "vehicle_delay": vehicles.delay,
        "payload_hold": payload.hold(setup.period),
        "vehicle_hold": vehicles.hold(setup.period),
    }, float(response)


def _is_stock(vehicle: Vehicle) -> bool:
    """Whether it has what the paper's vehicles lack."""
    return vehicle.autopilot is not None or vehicle.hook is not None


def _on_inertia(team: Team, by_axis: Array) -> Array:
    """A gain on the payload's attitude, from one for each axis per unit of inertia."""
    C = team.controlled_axes
    return C @ (team.payload.J * np.sqrt(np.outer(by_axis, by_axis))) @ C


def _error_limits(setup: Setup, level: float, height: float, turn: float) -> dict[str, float]:
    """Without adaptation there are none, as only an error can then hold a disturbance."""
    limits = {"max_error": level, "max_height_error": height, "max_turn": turn}
    return limits if setup.adaptive else {}


def _longest_link(team: Team) -> float:
    return max(vehicle.link_length for vehicle in team.vehicles)


def _free_pace(team: Team) -> float:
    """Paths do not slow down as links grow, so beyond 1 m the pace only goes as l^(−1/4)."""
    l = _longest_link(team)
    return float(np.sqrt(team.gravity / min(l, np.sqrt(l))))


def _rocking(team: Team, allocation: Array) -> tuple[Array, float]:
    """The squares of the rates at which the load rocks below its attachments; and their height."""
    height = abs(float(np.sum(hover_pulls(allocation) * team.attachments)))
    return team.payload.mass * team.gravity * height / np.diag(team.payload.J)[:2], height


def suits_the_paper(team: Team, setup: Setup) -> bool:
    """Whether the vehicles are the paper's kind, and lag costs under a quarter of the pace."""
    response = _common(team, setup, linear=False)[1]
    quick = _LAG_AT_PACE / response > 0.75 * _free_pace(team)
    return quick and not any(map(_is_stock, team.vehicles))


def is_ideal(team: Team, allocation: Array, setup: Setup) -> bool:
    """Whether the loops are as independent as the placement takes them to be."""
    upright = np.abs(hover_pulls(allocation)[:, :2]).max() < 1e-3
    late = setup.latency or setup.age or any(vehicle.motor_lag for vehicle in team.vehicles)
    return bool(upright and not late and setup.period <= 0.005 and suits_the_paper(team, setup))


def _pace(team: Team, response: float) -> float:
    return min(_free_pace(team), _LAG_AT_PACE / response)


def tilt_rate(team: Team, setup: Setup) -> float:
    """Where the poles of the payload's tilt are placed, in rad/s."""
    return _TILT * _pace(team, _common(team, setup, linear=False)[1])


def papers_gains(team: Team, allocation: Array, setup: Setup) -> Gains:
    """For the paper's laws, with error limits, and with leads if the vehicles lag."""
    gains, response = _common(team, setup, linear=False)
    m_0, length = team.payload.mass, max(_longest_link(team), 1.0)
    m, l = np.array([(v.mass, v.link_length) for v in team.vehicles]).T
    pace = _pace(team, response)
    link = _LINK_IN_A_MISSION if setup.mission else _LINK
    w_q = min(link * _free_pace(team), _LAG_AT_LINK / response)
    lagging = w_q < link * _free_pace(team)
    w_x = w_q / _SLOWER_ON_PATH if setup.on_path else link * pace / _SLOWER
    w_R = pace * np.array([_TILT, _TILT, _YAW])

    learning = 2 * _LEARNED_POSITION * w_x**2  # Without adaptation, feedback has that part too.
    gains |= {"k_x": 2 * w_x**2 - setup.adaptive * learning, "k_v": _POSITION_DAMPING * w_x}
    gains |= {"h_x0": learning * m_0**2, "c_x": w_x**3 / learning}

    gains["c_R"] = w_R[0] / (2 * _LEARNED_TILT)
    learned = w_R / gains["c_R"]  # Times ω². The axes share c_R, so the slower yaw learns less.
    rocking, height = _rocking(team, allocation)
    w_R[:2] = np.sqrt(np.maximum(w_R[:2] ** 2, rocking - _ROCKING**2))
    turning = learned * w_R**2
    gains |= {"k_R0": _on_inertia(team, 2 * w_R**2 - turning), "h_R0": _on_inertia(team, turning)}
    gains["k_Omega0"] = _on_inertia(team, 2 * w_R)

    c_q = 4 * w_q  # Well above ω_q, so that the estimate is the integral of e_q, and no spring.
    tension = m_0 * team.gravity * np.linalg.norm(hover_pulls(allocation), axis=1)
    h_xi = _JUNIOR * w_q / c_q * m * l * np.minimum(m * l * w_q**2, _LEARNED * tension)
    levers = np.cross(team.attachments, [0, 0, 1])
    leverage = np.trace(levers @ np.linalg.solve(team.payload.J, levers.T)) or 1.0
    # An error in the predicted a_i swings a link by this much, over k_q. That must stay under 1.
    swinging = (team.gravity + height * rocking.max()) / l.min()
    return Gains(
        **gains,
        k_q=w_q**2,
        k_omega=2 * (_LAGGING_LINK_DAMPING if lagging else _LINK_DAMPING) * w_q,
        c_q=c_q,
        h_xi=h_xi,
        w_x=_JUNIOR * gains["h_x0"] / h_xi.sum(),
        # Yaw is the weakest of the three axes that share this weight.
        w_R=_JUNIOR * turning[2] / leverage / h_xi.max(),
        # The whole of it would also feed a rod's swing about its attachments. Half damps that.
        prediction=min(w_q**2 / swinging, 0.5 if len(team.free_axes) == 1 else 1.0),
        attitude_feedforward=min(_PROMPT / response, 1.0),
        # At the end of these limits, feedback asks for a few tenths of g.
        **_error_limits(setup, 1.25 * length, 0.55 * length, 0.5),
        least_pull=0.05,  # Just enough to keep q_d defined, so it seldom acts.
    )


def for_the_filter(team: Team, gains: Gains) -> Gains:
    """The paper's estimators rest under the filter, so feedback takes their part as springs.

    The error limits are shortened to match, so that a far start asks for no more than before.
    """
    k_x, k_R0 = gains.k_x + gains.h_x0 / team.payload.mass**2, gains.k_R0 + gains.h_R0
    moving, turning = gains.k_x / k_x, (np.trace(gains.k_R0) or 1.0) / (np.trace(k_R0) or 1.0)
    limits = {
        "max_error": moving * gains.max_error,
        "max_height_error": moving * gains.max_height_error,
        "max_turn": turning * gains.max_turn,
    }
    return rounded(gains.replace(k_x=k_x, k_R0=k_R0, **limits))


def gains_to_correct(team: Team, setup: Setup) -> Gains:
    """A gentle loop that the correction can build on.

    The paper's estimators are off: the correction's integrals and the force observer do their work,
    and with lag the two kinds would fight. The rest is only where the optimiser starts, as the
    correction feeds back the same errors.
    """
    gains, response = _common(team, setup, linear=True)
    l = _longest_link(team)
    swing = np.sqrt(team.gravity / l)
    w_q = min(_START_LINK * swing, _START_LAG / response)
    w_x = min(swing, 1 / response) / 2  # An octave below the slower of the swing and the vehicles.
    w_R = w_x * np.array([2.0, 2.0, 1.0])  # Tilt follows thrust, and need not wait for the links.
    return Gains(
        **gains,
        k_x=_START_POSITION[0] * w_x**2,
        k_v=_START_POSITION[1] * w_x,
        k_R0=_on_inertia(team, _START_ATTITUDE[0] * w_R**2),
        k_Omega0=_on_inertia(team, _START_ATTITUDE[1] * w_R),
        k_q=w_q**2,
        k_omega=_START_LINK_RATE * w_q,
        **dict.fromkeys(("h_x0", "h_R0", "h_xi", "c_q", "w_x", "w_R"), 0),
        **dict.fromkeys(("c_x", "c_R"), 4.0),  # 1/s. The integrals are then a little spring too.
        prediction=1,
        anticipation=0,
        attitude_feedforward=0,
        aligned_links=True,
        observer_bandwidth=2 * w_x,  # A quicker one turns a sudden gust into a lurch.
        gentle_start=True,
        # Beyond these, the loop is too far from the linear one that the correction is made for.
        **_error_limits(setup, 0.4 * l, 0.15 * l, 0.4),
        least_pull=0.1,  # Twice the paper's rig's, as lagging thrust undershoots what is asked.
    )
