"""Finding a plan and a bound in the time given."""
