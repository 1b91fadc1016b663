"""The mathematics, as plain NumPy functions of named values. No Drake, and no CasADi.

    paper/         The paper's equations of motion and its controller. They import no addition.
    plant/         What a real team has beyond them: cables, rotors, autopilots, sensors and wind.
    compensation/  What the controller adds for such a team.
    estimation/    The Kalman filter, which learns the rig.
    survey/        The take-off that measures the rig.
    safety/        The gate on the poses, the bounds on the commands, and what is watched.
    space/         Obstacles: how near the team comes to them, and what it can stand on.
    paths/         The payload's desired motion.

"eq. Fd" refers to the equation with that LaTeX label in the paper; docs/equations.md lists them.
"""
