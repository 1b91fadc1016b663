"""How a law becomes a fast function, a derivative and C. All use of CasADi is in here.

A law is a NumPy function. It is called once, on arrays of `Symbol`, which record its arithmetic on
a tape. `kernel.py` holds that tape, and everything else is made from it:

    block.py     Which laws a system has, and how they make a step or a derivative.
    kernel.py    The tape: evaluated, differentiated, or played on Drake's expressions.
    calculus.py  Derivatives within a law, which go on the same tape.
    kalman.py    A Kalman filter's step: two tapes, with matrix algebra between them.
             kalman_in_blas.py runs the same step more quickly, outside a network.
    native.py    One tape as C, for Drake's Simulator.
    network.py   The tapes of a whole diagram joined, with their value and their Jacobian.
    stepper.py   That network as C, in a loop over time.
"""
