"""How a supplier's deliveries on a day are carried. Direct lanes are one way."""
