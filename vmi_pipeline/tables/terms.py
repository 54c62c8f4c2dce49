"""Constants that every layer shares. It imports nothing, so the solver processes can use it."""

ECHELONS = ("inbound", "outbound")
# Absorbs floating-point error in sums of weights, volumes, minutes and money.
SLACK = 1e-6
