"""The subspace predictive controller node and the reference node."""
