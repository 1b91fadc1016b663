"""How fast each loop should be, whatever the team. `benchmarks/search_tempos.py` found these."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Tempo:
    """Rates in 1/s, for links of 1 m, and plain ratios."""

    # The payload's position: natural frequency, damping, and the estimator's share of stiffness.
    position: float
    position_damping: float
    force_share: float
    force_integral: float
    # The payload's roll and pitch, which follow thrust; and its yaw, which follows the links.
    tilt: float
    tilt_damping: float
    pendulum: float
    yaw: float
    yaw_damping: float
    moment_share: float
    moment_integral: float
    # The links, and how much a longer one slows every loop that acts through it.
    length_exponent: float
    link: float
    link_damping: float
    link_share: float
    link_integral: float
    pull_share: float
    prediction: float
    # The vehicles' attitudes: the surface, and the reaching law's linear and switching parts.
    surface: float
    reaching: float
    switching: float
    attitude_integral: float
    filter: float
    feedforward: float

    def slowed(self, names: tuple[str, ...], factor: float) -> "Tempo":
        return replace(self, **{name: getattr(self, name) / factor for name in names})


# At 500 Hz, with no lag, delay or noise.
IDEAL = Tempo(
    position=1.16,
    position_damping=0.877,
    force_share=4.6,
    force_integral=0.879,
    tilt=3.34,
    tilt_damping=0.694,
    pendulum=1.81,
    yaw=3.18,
    yaw_damping=0.705,
    moment_share=0.902,
    moment_integral=3.28,
    length_exponent=0.254,
    link=5.87,
    link_damping=0.475,
    link_share=0.00957,
    link_integral=18.2,
    pull_share=0.0203,
    prediction=1.02,
    surface=24.5,
    reaching=7.98,
    switching=122,
    attitude_integral=0.808,
    filter=99.3,
    feedforward=0.899,
)

# With the hardware of diagrams/imperfect.yaml.
IMPERFECT = Tempo(
    position=1.25,
    position_damping=0.853,
    force_share=1.28,
    force_integral=1.28,
    tilt=2.35,
    tilt_damping=0.663,
    pendulum=0.383,
    yaw=1.66,
    yaw_damping=0.688,
    moment_share=1.4,
    moment_integral=0.748,
    length_exponent=0.172,
    link=4.76,
    link_damping=0.49,
    link_share=0.0517,
    link_integral=4.95,
    pull_share=0.0195,
    prediction=0.7,
    surface=6.48,
    reaching=23,
    switching=9.04,
    attitude_integral=2.07,
    filter=34.3,
    feedforward=0.269,
)

# With 100 ms of motor lag and 30 ms of delay.
SLUGGISH = Tempo(
    position=1.22,
    position_damping=0.863,
    force_share=1.33,
    force_integral=0.426,
    tilt=1.16,
    tilt_damping=0.589,
    pendulum=0.226,
    yaw=1.35,
    yaw_damping=0.613,
    moment_share=1.35,
    moment_integral=0.367,
    length_exponent=0.187,
    link=3.18,
    link_damping=0.33,
    link_share=0.0412,
    link_integral=2.14,
    pull_share=0.0259,
    prediction=0.602,
    surface=1.73,
    reaching=16.6,
    switching=7.46,
    attitude_integral=0.892,
    filter=38.5,
    feedforward=0.26,
)
