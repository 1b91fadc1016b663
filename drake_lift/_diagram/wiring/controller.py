"""The controller, as one Diagram."""

from typing import TypeAlias

from pydrake.systems.framework import Diagram, OutputPort, System

from drake_lift._diagram.boxes.additions import (
    Correction,
    DelayCompensator,
    ErrorLimiter,
    ForceObserver,
    LagCompensator,
    Planner,
)
from drake_lift._diagram.boxes.attitude_controller import (
    AttitudeCommander,
    AttitudeController,
    IdealAttitude,
)
from drake_lift._diagram.boxes.cable_guard import CableGuard
from drake_lift._diagram.boxes.estimators import (
    PayloadForceEstimator,
    PayloadMomentEstimator,
    VehicleForceEstimator,
)
from drake_lift._diagram.boxes.learning import Easing, LearnedLoads, ThrustCompensator
from drake_lift._diagram.boxes.link_controller import LinkController
from drake_lift._diagram.boxes.link_kinematics import LinkKinematics
from drake_lift._diagram.boxes.payload_controller import PayloadController
from drake_lift._diagram.boxes.saturation_monitor import SaturationMonitor
from drake_lift._diagram.boxes.team_estimator import SettledEstimator, TeamEstimator
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.wiring.builder import Replacements, Wiring
from drake_lift._diagram.wiring.ports import INPUTS, output, outputs
from drake_lift._laws.compensation.preview import Plan
from drake_lift._laws.paths.mission import Mission
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState

_Source: TypeAlias = OutputPort | str  # A word names an input of the diagram.


def wire_controller(
    rig: Rig, gains: Gains, mission: Mission | None, replacements: Replacements | None = None
) -> Diagram:
    """See `make_controller`. The gains say which of the additions it has."""
    controller = _Controller(rig, gains, mission, replacements)
    controller.see()
    controller.ask_the_links()
    controller.amend_the_forces()
    controller.command_the_vehicles()
    if rig.control.adaptive:
        controller.learn()
    controller.cancel_the_disturbances()
    return controller.wiring.build()


class _Controller:
    """The stages of the wiring, in the order of the signals' flow.

    `signals` has the latest source of each of the team's signals, under the name of the inputs
    that take it, and `own` the same for each vehicle. A box takes from them what it has ports for.
    """

    def __init__(
        self, rig: Rig, gains: Gains, mission: Mission | None, replacements: Replacements | None
    ) -> None:
        self.wiring = Wiring("controller", replacements, INPUTS)
        self.rig, self.team, self.gains = rig, rig.team, gains
        self.period, self.mission = rig.period, mission
        self.signals: dict[str, _Source] = {name: name for name in INPUTS}
        self.own: list[dict[str, _Source]] = [{} for _ in rig.team.vehicles]
        self.boxes: dict[str, System] = {}
        self.replaced = set(replacements.systems if replacements else ())

    def add(self, name: str, standard: System, *names: str, **others: _Source) -> System:
        """Adds a box, and feeds it the team's signals of these names."""
        known = {key: self.signals[key] for key in names if key in self.signals}
        self.boxes[name] = self.wiring.add(name, standard, **known | others)
        return self.boxes[name]

    def take(self, box: System, *names: str) -> None:
        self.signals |= {name: output(box, name) for name in names}

    def share_out(self, box: str, signal: str, name: str, size: int) -> None:
        """Gives each vehicle its part of a signal of the team's."""
        ports = self.wiring.split(box, self.signals[signal], [size] * self.team.count)
        for own, port in zip(self.own, ports, strict=True):
            own[name] = port

    def see(self) -> None:
        if self.gains.filtered:
            self._filter()
        if self.gains.compensates_lag:
            planner = Planner(
                self.team, self.gains, self.rig.allocation, learns=self.gains.filtered
            )
            self.take(self.add("planner", planner, "reference", "preview", "learned"), "plans")
        if self.gains.compensates_delay and not self.gains.filtered:
            box = DelayCompensator(self.team, self.gains, period=self.period)
            box = self.add("delay_compensator", box, "team_state", "reference", "plans")
            self.take(box, "team_state")
        sizes = [BodyState.size()] * (self.team.count + 1)
        payload, *bodies = self.wiring.split("bodies", self.signals["team_state"], sizes)
        self.signals |= {"payload_state": payload, "for_learning": "reference"}
        for own, body in zip(self.own, bodies, strict=True):
            own["vehicle_state"] = body
        self.take(
            self.add("link_kinematics", LinkKinematics(self.team), "team_state"), "link_states"
        )

    def _filter(self) -> None:
        rig = self.rig
        estimator: System = SettledEstimator(self.team)
        if self.period is not None:
            estimator = TeamEstimator(
                self.team,
                rig.sensing.with_delays(self.gains.payload_delay, self.gains.vehicle_delay),
                period=self.period,
                poses_only=rig.poses_only,
                cables=rig.cables,
                takeoff=self.mission is not None,
                simplified=rig.simplified,
                by_rate=rig.by_rate,
            )
        told = "adaptation", "deliveries", "orders", "overruling"
        box = self.add("team_estimator", estimator, *told, measured_state="team_state")
        self.signals |= {
            "team_state": output(box, "estimated_state"),
            "learned": output(box, "learned"),
        }
        easing = Easing(self.team, self.gains, period=self.period)
        self.take(self.add("easing", easing, "learned"), "learned")

    def ask_the_links(self) -> None:
        seen = "payload_state", "reference"
        if self.gains.limits_errors:
            box = self.add("error_limiter", ErrorLimiter(self.gains), *seen)
            self.take(box, "reference", "for_learning")
        box = PayloadController(
            self.team, self.gains, self.rig.allocation, learns=self.gains.filtered
        )
        self.take(
            self.add("payload_controller", box, *seen, "link_states", "learned"), "link_demands"
        )
        self.share_out("links", "link_states", "link_state", LinkState.size())
        self.share_out("demands", "link_demands", "link_demand", LinkDemand.size())
        for i, own in enumerate(self.own):
            box = LinkController(self.team, self.gains, i)
            own["force"] = output(self.add(f"link_controller_{i + 1}", box, **own), "force")

    def amend_the_forces(self) -> None:
        gains, rig = self.gains, self.rig
        if not (gains.corrects or gains.compensates_lag or gains.observer_bandwidth or rig.cables):
            return
        asked = self.wiring.join("forces", (own["force"] for own in self.own))
        self.signals |= {"forces": asked, "asked": asked}
        seen = "forces", "team_state", "link_demands"
        if gains.corrects:
            box = Correction(self.team, gains, period=self.period, adaptive=rig.control.adaptive)
            box = self.add(
                "correction", box, *seen, "link_states", "reference", "for_learning", "plans"
            )
            self.take(box, "forces")
        if gains.compensates_lag:
            box = self.add("lag_compensator", LagCompensator(self.team), "forces", "plans")
            self.take(box, "forces")
        if rig.cables:
            box = CableGuard(
                self.team,
                gains,
                rig.allocation,
                self.mission,
                period=self.period,
                learns=gains.filtered,
            )
            box = self.add(
                "cable_guard", box, *seen, "adaptation", "orders", "learned", reference="reference"
            )
            self.take(box, "forces", "team_adaptation", "vehicle_adaptation")
        self.share_out("guarded_forces" if rig.cables else "own_forces", "forces", "force", 3)

    def command_the_vehicles(self) -> None:
        loops = [self._inner_loop(i) for i in range(self.team.count)]
        if "plans" in self.signals and any(loop.HasInputPort("plan") for loop in loops):
            self.share_out("own_plans", "plans", "plan", Plan.size())
        gate = self.signals.get("vehicle_adaptation", "adaptation")
        inner = [
            self.add(f"attitude_controller_{i + 1}", loop, adaptation=gate, **own)
            for i, (loop, own) in enumerate(zip(loops, self.own, strict=True))
        ]
        commands = self.wiring.join("commands", (output(box, "command") for box in inner))
        self.signals["commands"] = commands
        if self.gains.filtered:
            box = self.add(
                "thrust_compensator", ThrustCompensator(self.team), "commands", "learned"
            )
            self.take(box, "commands")
            self.wiring.connect(self.boxes["team_estimator"], commands=self.signals["commands"])
        self.wiring.export(**{name: self.signals[name] for name in ("commands", "link_demands")})

    def _inner_loop(self, i: int) -> System:
        rig, own, planned = self.rig, (self.team, self.gains, i), self.gains.corrects
        if rig.simplified:
            return IdealAttitude()
        if self.team.vehicles[i].autopilot is not None:
            return AttitudeCommander(*own, period=self.period, planned=planned, by_rate=rig.by_rate)
        adaptive = rig.control.adaptive
        return AttitudeController(*own, period=self.period, planned=planned, adaptive=adaptive)

    def learn(self) -> None:
        """Each guard may freeze adaptation, on top of those before it."""
        inner = [self.boxes[f"attitude_controller_{i + 1}"] for i in range(self.team.count)]
        self.signals["adaptation"] = self.signals.get("team_adaptation", "adaptation")
        if any(vehicle.max_thrust for vehicle in self.team.vehicles):
            monitor = SaturationMonitor(self.team, period=self.period)
            monitor = self.add("saturation_monitor", monitor, "commands", "adaptation")
            self.signals["adaptation"] = output(monitor, "team_adaptation")
            gates = self.wiring.split("gates", output(monitor, "unsaturated"), [3] * len(inner))
            for box, gate in zip(inner, gates, strict=True):
                self.wiring.connect(box, unsaturated=gate)
        if "correction" in self.boxes:
            self.wiring.connect(self.boxes["correction"], adaptation=self.signals["adaptation"])

        # A corrected rig has no use for the paper's estimators, and the filter needs the time.
        is_replaced = any("_estimator" in name for name in self.replaced - {"team_estimator"})
        if is_replaced or not (self.gains.corrects and self.gains.filtered):
            self._estimate()
        if all(box.HasOutputPort("moment_estimate") for box in inner):
            moments = (output(box, "moment_estimate") for box in inner)
            self.signals["vehicle_moment_estimates"] = self.wiring.join("moment_estimates", moments)

    def cancel_the_disturbances(self) -> None:
        names = "force_estimate", "moment_estimate", "vehicle_force_estimates"
        if self.gains.filtered:
            box = LearnedLoads(self.team)
            self.take(
                self.add("learned_loads", box, "learned", "reference", "team_state", *names), *names
            )
        if names[0] not in self.signals:
            return
        if "learned_loads" in self.boxes or "force_observer" in self.boxes:
            self.share_out("own_estimates", "vehicle_force_estimates", "force_estimate", 3)
        self.wiring.connect(self.boxes["payload_controller"], **{k: self.signals[k] for k in names})
        for i, own in enumerate(self.own):
            box = self.boxes[f"link_controller_{i + 1}"]
            self.wiring.connect(box, force_estimate=own["force_estimate"])
        shown = (name for name in (*names, "vehicle_moment_estimates") if name in self.signals)
        self.wiring.export(**{name: self.signals[name] for name in shown})
        if self.gains.filtered:
            self.wiring.export(**outputs(self.boxes["team_estimator"]))

    def _estimate(self) -> None:
        team, gains, control, period = self.team, self.gains, self.rig.control, self.period
        if gains.filtered:  # Or else a disturbance would be cancelled twice.
            gains = gains.replace(h_x0=0, h_R0=0, h_xi=0, observer_bandwidth=0)

        def estimate(name: str, box: System, **own: _Source) -> OutputPort:
            reference = self.signals["for_learning"]
            box = self.add(name, box, "payload_state", "adaptation", reference=reference, **own)
            return output(box, "estimate")

        for i, own in enumerate(self.own):
            box = VehicleForceEstimator(team, gains, i, control.vehicle_regressor, period=period)
            seen = {key: own[key] for key in ("vehicle_state", "link_state", "link_demand")}
            own["force_estimate"] = estimate(f"vehicle_force_estimator_{i + 1}", box, **seen)
        force = PayloadForceEstimator(team, gains, control.payload_regressor, period=period)
        moment = PayloadMomentEstimator(team, gains, period=period)
        self.signals |= {
            "force_estimate": estimate("payload_force_estimator", force),
            "moment_estimate": estimate("payload_moment_estimator", moment),
            "vehicle_force_estimates": self.wiring.join(
                "force_estimates", (own["force_estimate"] for own in self.own)
            ),
        }
        if gains.observer_bandwidth:
            sums = "force_estimate", "vehicle_force_estimates"
            seen_too = "team_state", "link_states", "link_demands", "adaptation"
            box = ForceObserver(team, gains, period=period, simplified=self.rig.simplified)
            box = self.add("force_observer", box, *sums, *seen_too, forces=self.signals["asked"])
            self.take(box, *sums)
