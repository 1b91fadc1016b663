"""How a law becomes a fast function, a derivative and C. All use of CasADi is in here.

A law is a NumPy function. It is called once, on arrays of `Symbol`, which record its arithmetic on
a tape. `kernel.py` holds that tape, and everything else is made from it:

    block.py     Which laws a system has, and how they make a step or a derivative.
    kernel.py    The tape: evaluated, differentiated, or played on Drake's expressions.
    calculus.py  Derivatives within a law, which go on the same tape.
    kalman.py    A Kalman filter's step: two tapes, with the algebra of matrices.py between them.
    network.py   The tapes of a whole diagram joined, with their value and their Jacobian.
    stepper.py   That network compiled, in a loop over time. graph.py lists its operations,
                 layout.py places their values, and c_writer.py or x86.py writes them.
    native.py    One tape as such a network, for Drake's Simulator.
"""
