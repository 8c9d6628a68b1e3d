"""Excitation, record readers, offline identification, validation and tuning."""
