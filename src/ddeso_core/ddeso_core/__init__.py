"""Data-driven observer and subspace predictive control on NumPy arrays, without ROS."""
