"""Twin experiments with a real model: a first ensemble, and synthetic observations."""
