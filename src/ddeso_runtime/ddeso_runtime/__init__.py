"""What all ddeso nodes share: topics, configuration, lifecycle, diagnostics and the actuator guard."""
