"""When not all can be served: the least shortfall, fair shares and elastic limits."""
