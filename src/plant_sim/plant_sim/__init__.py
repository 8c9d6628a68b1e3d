"""Simulated plants and the node that runs them in real time or in lock-step."""
