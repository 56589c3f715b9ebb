"""From a scenario to a checked answer: the pool, the inputs, the goals, and the problem that they pose."""
