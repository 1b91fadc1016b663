"""What the climb shows of each vehicle's thrust and cable, and the lift of the load's weight."""

from dataclasses import replace

import numpy as np

from drake_lift._laws.compensation.slack import LOAD, RISE, TAKE_UP
from drake_lift._laws.paper.attitude import frame_along
from drake_lift._laws.paths.mission import HOP
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.vitals import TILT_ERROR, moment_integral, off_segment
from drake_lift._laws.survey.climb import Aim, planned_offset
from drake_lift._laws.survey.records import (
    TOLERANCE,
    CableFault,
    Disobedience,
    Notes,
    Survey,
    SurveyedVehicle,
    SurveyState,
    Unsure,
)
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    clip,
    cross,
    into_ball,
    maximum,
    minimum,
    norm,
    rotation_matrix,
    unit,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command, Learned, TeamState
from drake_lift._model.team import Team, Vehicle
from drake_lift._model.tree import map_leaves

_SMOOTHING = 0.15  # s, of a span. It averages noise, and a cable's bounce is shorter.
# The trim is an average over this many of the vehicle's lags, which keeps it out of their loop;
# and later over this much of the time in the air, which keeps noise out of it; but over no more
# than the seconds in which a gust changes.
_LAGS, _OF_THE_FLIGHT, _GUST = 1.5, 0.35, 1.2
_MOST_TRIM = 0.5  # Of a vehicle's weight.
# The floor hides how weak a vehicle is. One that has not hopped is given this much more of its
# weight a second, which is a few percent too much by the time that it is seen to rise.
_COAXING = 0.2
_RISING = 0.07  # m/s: about the noise of an outdoor vehicle's speed.
_SURELY_SLACK = 0.6  # Of a cable's stated length. So is any span under the one at which it stood.
_DOUBT = 0.02  # Of a length. A cable is given the benefit of this much, as it stretches.
# A vehicle that is this far behind its path, in metres and in lengths, is held by its cable.
_BEHIND, _BEHIND_LENGTHS = 0.04, 0.04
_CREEP = 0.07  # m/s on a cable of a metre. One whose span grows faster than this is only late.
_FIRST = 1.0  # s for a cable of a metre. By then it has bounced, and come taut again.
# A taut cable's span changes by this much of its length, as it stretches; and the usual error of a
# length that was measured with a tape.
_STRETCH, _TAPE = 0.005, 0.03
_SWUNG, _PROVED = 0.9, 0.6  # Of the swing, and of the load: under that, a cable is surely taut.
_NEARLY = 0.1  # Of a cable's length: what a smoothed span lags by in a climb, and the tape's error.
_EVIDENCE = 3.0  # Another attachment must fit this many times better than the cable's own.
# A vehicle faces the wrong way if it is off by this sine of half of 40°, and in these seconds does
# not turn back by this much a second, which is 10°.
_MISFACING, _PATIENCE, _TURNING = 0.34, 0.8, 0.08
# In a turned frame, each correction comes from the side, and the error in tilt goes round. So it is
# also too much to sweep these radians at the allowed error, or a quarter turn at 0.6 of it.
_SPIRAL = 0.55
# s after the lift. Until then, a filter would take the floor's push for errors of the model.
_SETTLING = 0.4
_AVERAGING = 0.5  # s, of the load's place on the floor. The hop lasts for a few of these.
_LIFTED = 0.03  # m above the floor, under cables of a metre. Longer ones come with more noise.
_PAID_OUT = 0.03  # Of its length. A cable that pulled could not have let the span grow by so much.
_WEIGHING = 2.0  # s for a cable of a metre: about one swing.
# The air's drag on a rising team would count as weight. So the weighing waits for the lift to slow
# to these m/s: for the first of these seconds, in which it gathers speed, and at most the second.
_SLOWED, _WAITS = 0.3, (1.0, 5.0)
# The weight is in doubt by this much of the vehicles' thrust, and of the wind's force on them, as
# gusts blow up and down too.
_THRUST_ERROR, _GUSTINESS = 0.01, 0.25


def start(time: Scalar, team: Team, state: SurveyState, measured_state: TeamState) -> SurveyState:
    payload, is_first, notes = measured_state.payload, time <= 0.0, []
    if team.payload.is_point:
        payload = BodyState(payload.position)
    for vehicle, body, own in zip(team.vehicles, measured_state.vehicles, state.notes, strict=True):
        hook = hook_motion(vehicle, body)[0]
        parked = (hook - payload.position) @ payload.rotation - vehicle.attachment
        first = {"parked": parked, "spans": _spans(team, payload, hook), "tilt": E3}
        values = {k: where(is_first, value, getattr(own, k)) for k, value in first.items()}
        notes.append(replace(own, **values))
    ground = map_leaves(lambda new, old: where(is_first, new, old), payload, state.ground)
    return replace(state, notes=tuple(notes), ground=ground)


def _spans(team: Team, payload: BodyState, hook: Array) -> Array:
    return np.array([norm(hook - point_motion(payload, rho)[0]) for rho in team.attachments])


def _surely_slack(aim: Aim, own: Notes) -> Scalar:
    return maximum(norm(own.parked), _SURELY_SLACK * aim.length)


def _are_slack(aims: tuple[Aim, ...], state: SurveyState, stages: Array) -> list[Scalar]:
    """Whether each cable is sure to be."""
    result = []
    for aim, own in zip(aims, state.notes, strict=True):
        is_within = norm(planned_offset(aim, own.parked, stages)) < _surely_slack(aim, own)
        result.append(maximum(1.0 * (stages[0, RISE] <= HOP), 1.0 * is_within))
    return result


def unsure(aims: tuple[Aim, ...], state: SurveyState, stages: Array) -> Unsure:
    may_be_taut = 1 - minimum(*_are_slack(aims, state, stages))
    is_seeking = may_be_taut * (1 - state.is_over) * (state.is_sound * stages[0, LOAD] <= 0.0)
    scales = np.array([own.thrust_scale for own in state.survey.vehicles])
    is_known = state.survey.measured * (1 - state.is_over) * (stages[0, LOAD] <= 0.0)
    winds = np.array([own.trim * [1, 1, 0] for own in state.notes])
    return Unsure(is_known * scales, winds, is_seeking, 1.0 * (state.lifted < _SETTLING))


def with_lengths(state: SurveyState, learned: Learned) -> Learned:
    """For a controller with no filter to learn them."""
    pairs = zip(learned.vehicles, state.survey.vehicles, strict=True)
    vehicles = (replace(own, link_length_scale=found.link_length_scale) for own, found in pairs)
    return replace(learned, vehicles=tuple(vehicles))


def _obedience(
    period: Scalar,
    loop: tuple[Scalar, Scalar],
    own: Notes,
    body: BodyState,
    command: Command,
    is_up: Scalar,
    may_spiral: Scalar,
) -> tuple[Notes, Scalar]:
    """And whether a vehicle tilts some other way than it is told, or will not face that way.

    Its attitude `loop` has a lag, and an error that is allowed. A command's own heading stays near
    the vehicle's, so it is the final one that counts.
    """
    lag, allowed = loop
    R_c = rotation_matrix(command.quaternion)
    tilt = own.tilt + period / (2 * lag) * (R_c[:, 2] - own.tilt)
    off = off_segment(body.rotation[:, 2], tilt, R_c[:, 2])
    astray = own.astray + period / (_SMOOTHING / 3 + period) * (
        (body.rotation - R_c)[:, 2] - own.astray
    )
    swept = own.swept + is_up * may_spiral * cross(own.astray, astray)[2]
    is_tipping = maximum(norm(off) > allowed, abs(swept) > _SPIRAL * allowed * allowed)
    error = norm(body.rotation[:, 0] - frame_along(body.rotation[:, 2])[:, 0]) / 2
    rate = (error - own.heading) / _SMOOTHING
    # Near half a turn, the sine hardly changes as the vehicle comes round.
    is_stuck = (error > _MISFACING) * (rate > -_TURNING * (1.02 - error * error))
    misfacing = is_up * maximum(own.misfacing + period * where(is_stuck, 1.0, -1.0), 0.0)
    notes = replace(own, tilt=tilt, astray=astray, swept=swept, misfacing=misfacing)
    notes = replace(notes, heading=own.heading + period * rate)
    tips = is_up * is_tipping * Disobedience.TIPS
    return notes, maximum(tips, (misfacing > _PATIENCE) * Disobedience.MISFACES)


def allowed_tilts(team: Team, *, by_rate: bool) -> Array:
    """An autopilot's own attitude loop may ring, and no wrong frame can turn that over."""
    return TILT_ERROR * np.array([2 if v.autopilot and not by_rate else 1 for v in team.vehicles])


def _may_be_crossed(vehicle: Vehicle, index: int, own: Notes) -> Scalar:
    """Whether a cable to another's attachment would be taut, and so could tip it by its hook."""
    others = (span for j, span in enumerate(own.spans) if j != index and vehicle.hook is not None)
    return maximum(0.0, *(1.0 * (abs(span / vehicle.link_length - 1) < _NEARLY) for span in others))


def _misfits(vehicle: Vehicle, own: Notes) -> Array:
    """How badly the cable fits each attachment: by how its span changed, and by its length."""
    changes, errors = own.lasts - own.firsts, own.lasts - vehicle.link_length
    return 1 + ((changes / _STRETCH) ** 2 + (errors / _TAPE) ** 2) / vehicle.link_length**2


def _crossings(team: Team, notes: list[Notes]) -> list[Scalar]:
    """For each cable, the number of the attachment that it is crossed to, or 0.

    One cable alone may seem so by chance. So the one that belongs there must fit elsewhere too.
    """
    misfits = [_misfits(*pair) for pair in zip(team.vehicles, notes, strict=True)]
    strays = [own[i] > _EVIDENCE * minimum(*own) for i, own in enumerate(misfits)]
    return [
        strays[i] * sum((j + 1) * (own[j] <= minimum(*own)) * strays[j] for j in range(team.count))
        for i, own in enumerate(misfits)
    ]


def _found(
    vehicle: Vehicle, last: SurveyedVehicle, own: Notes, crossed: Scalar, stages: Array
) -> SurveyedVehicle:
    """The first finding stands. A cable that is crossed also seems short, so that is told last."""
    scale, is_proved = own.longest / vehicle.link_length, stages[0, LOAD] > _PROVED
    finding = is_proved * where(
        crossed > 0.5, CableFault.CROSSED, CableFault.SHORT * (scale < 1 - TOLERANCE - _DOUBT)
    )
    finding = where(scale > 1 + TOLERANCE + _DOUBT, CableFault.LOOSE, finding)
    is_known = last.finding > 0.5
    return replace(
        last,
        link_length_scale=where(stages[0, RISE] > HOP, scale, last.link_length_scale),
        finding=where(is_known, last.finding, finding),
        attachment=where(is_known, last.attachment, is_proved * crossed),
    )


def _weighed(
    team: Team,
    period: Scalar,
    state: SurveyState,
    seen: TeamState,
    commands: tuple[Command, ...],
    is_up: Scalar,
) -> Array:
    """The cables' impulse is that of the rotors, less what held and moved the vehicles."""
    impulse, parts = 0.0, (team.vehicles, seen.vehicles, commands, state.survey.vehicles)
    for vehicle, body, command, found, own in zip(*parts, state.notes, strict=True):
        thrust = found.thrust_scale * command.thrust * body.rotation[2, 2]
        gained = body.velocity[2] - own.velocity[2] + period * team.gravity
        impulse = impulse + period * thrust - vehicle.mass * gained
    gained = seen.payload.velocity[2] - state.rising + period * team.gravity
    is_due = state.lifted > where(state.rising < _SLOWED, *_WAITS)
    is_on = is_up * maximum(is_due, state.weighing[0] > 0.0) * (1 - state.survey.weighed)
    return state.weighing + is_on * np.array([period, impulse, gained])


def _weight_doubt(team: Team, notes: list[Notes]) -> Scalar:
    winds = sum(norm(own.trim[:2]) for own in notes) / team.gravity
    masses = sum(vehicle.mass for vehicle in team.vehicles)
    return (_THRUST_ERROR * masses + _GUSTINESS * winds) / team.payload.mass


def _trimmed(
    team: Team,
    index: int,
    gains: Gains,
    period: Scalar,
    memory: Scalar,
    own: Notes,
    seen: TeamState,
    command: Command,
    is_slack: Scalar,
) -> tuple[Notes, Array, Array]:
    """With what the last step would add to its trim: in all, and across its cable."""
    vehicle, body = team.vehicles[index], seen.vehicles[index]
    gained = vehicle.mass * (body.velocity - own.velocity - period * team.g)
    thrust = own.thrust + period / (vehicle.motor_lag + period) * (command.thrust - own.thrust)
    b_3 = body.rotation[:, 2]
    surprise = (gained - period * (thrust * b_3 + own.trim)) / memory
    up = unit(hook_motion(vehicle, body)[0] - point_motion(seen.payload, vehicle.attachment)[0])
    pull = up @ (thrust * b_3 + own.trim + vehicle.mass * team.g)
    give = (1 - is_slack) * gains.hook_give * maximum(pull, 0.0)
    lost = give * thrust * across(up, b_3) - own.taken_up
    hook = {"give": give, "taken_up": own.taken_up + period * moment_integral(vehicle) * lost}
    own = replace(own, velocity=body.velocity, thrust=thrust, **hook)
    return own, surprise, across(up, surprise)


def _height(team: Team, index: int, state: SurveyState, body: BodyState) -> Scalar:
    """Of a vehicle, over where it stood."""
    vehicle, parked = team.vehicles[index], state.notes[index].parked
    stood = state.ground.position[2] + vehicle.attachment[2] + parked[2]
    return hook_motion(vehicle, body)[0][2] - stood


def _lifting(
    team: Team,
    index: int,
    period: Scalar,
    state: SurveyState,
    own: Notes,
    body: BodyState,
    is_climbing: Scalar,
    is_slack: Scalar,
) -> Notes:
    """The longer a free flight, the less its ends' noise counts. So all of the climb is summed from
    when the vehicle is clear of the floor, and a part is kept once its cable has paid out further.
    """
    vehicle, span = team.vehicles[index], own.spans[index]
    is_up = _height(team, index, state, body) > _LIFTED * np.sqrt(vehicle.link_length)
    is_on = is_climbing * maximum(is_up, own.climb[1] > 0.0)
    speed = body.velocity[2] - state.notes[index].velocity[2]
    step = vehicle.mass * (speed + period * team.gravity), period * own.thrust * body.rotation[2, 2]
    climb = own.climb + is_on * np.array(step)
    has_paid_out = is_on * (span > own.mark[2] + _PAID_OUT * vehicle.link_length)
    impulses = where(is_on * is_slack, climb, where(has_paid_out, own.mark[:2], own.impulses))
    mark = where(maximum(has_paid_out, is_on * is_slack), np.array([*climb, span]), own.mark)
    return replace(own, impulses=impulses, climb=climb, mark=mark)


def _felt(
    index: int,
    aim: Aim,
    period: Scalar,
    state: SurveyState,
    stages: Array,
    own: Notes,
    spans: Array,
) -> Notes:
    """What a vehicle's latest `spans` show of its cable."""
    (rise, swing, load), L, is_on = stages[0, [RISE, TAKE_UP, LOAD]], aim.length, 1 - state.is_over
    spans = own.spans + period / (_SMOOTHING + period) * (spans - own.spans)
    behind = norm(planned_offset(aim, own.parked, stages)) - spans[index]
    paid_out = (spans[index] - own.spans[index]) / np.sqrt(L)
    is_taut = behind > _BEHIND + (_BEHIND_LENGTHS + _SMOOTHING * stages[1, RISE]) * L
    # The others go on to the top, so that it is known whether their cables are loose too.
    has_failed = (1 - state.is_sound) * (swing > 0.0)
    gives_up = maximum(state.survey.vehicles[index].finding > 0.5, has_failed)
    is_seeking = is_on * (1 - gives_up) * (rise > HOP) * (state.is_sound * load <= 0.0)
    is_first = is_seeking * (own.taut < _FIRST * np.sqrt(L))
    is_last = is_on * (swing > _SWUNG) * (load <= _PROVED)
    return replace(
        own,
        spans=spans,
        firsts=np.array(list(map(maximum, own.firsts, is_first * spans))),
        lasts=np.array(list(map(maximum, own.lasts, is_last * spans))),
        taut=maximum(own.taut + is_seeking * (period * is_taut - paid_out / _CREEP), 0.0),
        longest=maximum(own.longest, is_seeking * spans[index]),
        slackening=own.slackening + period * gives_up,
    )


def next_survey(
    team: Team,
    gains: tuple[Gains, ...],
    aims: tuple[Aim, ...],
    lags: Array,
    allowed: Array,
    period: Scalar,
    state: SurveyState,
    stages: Array,
    measured_state: TeamState,
    team_state: TeamState,
    commands: tuple[Command, ...],
) -> SurveyState:
    """`lags` are the vehicles' times to answer. The spans are of the poses as they were measured,
    since a filter would make them fit.
    """
    rise, notes, vehicles = stages[0, RISE], [], []
    is_up = (1 - state.is_over) * (rise > 0.0) * (1 - state.survey.measured)
    for i, is_slack in enumerate(_are_slack(aims, state, stages)):
        vehicle, own, last = team.vehicles[i], state.notes[i], state.survey.vehicles[i]
        memory = maximum(_LAGS * lags[i], minimum(_OF_THE_FLIGHT * state.flown, _GUST))
        own, whole, part = _trimmed(
            team, i, gains[i], period, memory, own, team_state, commands[i], is_slack
        )
        # A cable pulls only along itself, so the wind across it can be learned all the way.
        is_free, weight = is_up * is_slack * (stages[1, RISE] >= 0.0), vehicle.mass * team.gravity
        body, trim = team_state.vehicles[i], own.trim + where(is_free, whole, (rise > HOP) * part)
        is_low = _height(team, i, state, body) < aims[i].hop / 3
        is_low = where(rise > HOP, own.climb[1] <= 0.0, is_low * (rise > HOP / 2))
        is_stuck = is_up * is_low * (body.velocity[2] < _RISING)
        trim = into_ball(trim - is_stuck * period * _COAXING * weight * E3, _MOST_TRIM * weight)
        own = _lifting(team, i, period, state, own, body, is_up * (rise > HOP), is_slack)
        scale = (own.impulses[0] + period * weight) / (own.impulses[1] + period * weight)

        # One that was slow to leave the floor is behind its path, and is watched for longer.
        is_loose = is_up * maximum(is_slack, own.spans[i] < _surely_slack(aims[i], own))
        loop = lags[i], allowed[i] * (1 + (rise > HOP) * _may_be_crossed(vehicle, i, own))
        may_spiral = (rise <= HOP) * (vehicle.autopilot is None)  # An autopilot trails the gusts.
        own, disobeys = _obedience(period, loop, own, body, commands[i], is_loose, may_spiral)
        hook = hook_motion(vehicle, measured_state.vehicles[i])[0]
        spans = _spans(team, measured_state.payload, hook)
        notes.append(_felt(i, aims[i], period, state, stages, replace(own, trim=trim), spans))
        disobeys = maximum(last.disobeys, disobeys)
        vehicles.append(replace(last, thrust_scale=scale, disobeys=disobeys))

    parts = team.vehicles, vehicles, notes, _crossings(team, notes)
    # A noisy pose may seem to have risen, and so may an estimate while the cables pull.
    height = minimum(measured_state.payload.position[2], team_state.payload.position[2])
    length = maximum(*(vehicle.link_length for vehicle in team.vehicles))
    is_lifted = state.is_over * (height > state.ground.position[2] + _LIFTED * np.sqrt(length))
    weighing = _weighed(team, period, state, team_state, commands, is_lifted)
    # The load's first pose was noisy, so it is averaged for as long as no cable can move it.
    sunk = measured_state.payload.position - state.ground.position
    settling = (1 - state.survey.measured) * (rise <= HOP) * period / _AVERAGING
    is_weighed = weighing[0] >= _WEIGHING * np.sqrt(maximum(length, 1.0))
    mass = weighing[1] / (weighing[2] + 1e-9) / team.payload.mass
    survey = Survey(
        maximum(state.survey.measured, rise > 0.999),
        1.0 * is_weighed,
        where(is_weighed, clip(mass, 0.0, 100.0), 1.0),
        where(state.survey.weighed, state.survey.payload_mass_doubt, _weight_doubt(team, notes)),
        tuple(_found(*part, stages) for part in zip(*parts, strict=True)),
    )
    return SurveyState(
        survey,
        tuple(notes),
        replace(state.ground, position=state.ground.position + settling * sunk),
        state.flown + period * is_up,
        maximum(state.is_over, state.is_sound * stages[0, LOAD] > 0.999),
        team_state.payload.velocity[2],
        state.lifted + period * is_lifted,
        weighing,
    )
