"""What a kind of vehicle cannot do, as a pseudo-measurement: a file for each kind.

Each gives a residual, its Jacobian and its noise. `constraint` fuses it on top of the motion
model, and takes its weight away while it does not hold. None can see north by itself.
"""
