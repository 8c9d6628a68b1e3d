"""The ddeso command, recording, replay and reports."""
