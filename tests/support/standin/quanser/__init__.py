"""A strict stand-in for the vendor's `quanser` package, with the simulated rig wired to it.

Put the folder above this one on PYTHONPATH. The environment variable QUANSER_STANDIN holds the
fields of `settings.Settings` as a JSON object, and `trace` describes what is recorded.
"""
