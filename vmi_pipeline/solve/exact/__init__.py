"""Methods that can close the gap: branch and bound on the whole model, and branch and price."""
