"""How good an ensemble is: against a truth, and against observations."""
