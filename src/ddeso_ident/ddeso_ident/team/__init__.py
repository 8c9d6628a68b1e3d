"""Commissions a team: who moves whom, each agent's model, and weights that suit them all."""
