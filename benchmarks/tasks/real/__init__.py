"""Tasks that tune a real learner, solver, simulator or controller."""
