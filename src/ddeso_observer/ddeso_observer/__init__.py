"""The node that estimates the actuator mismatch from measurements."""
