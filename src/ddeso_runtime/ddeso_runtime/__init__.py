"""What all ddeso nodes share: configuration, topics, lifecycle, diagnostics and the guard.

Nothing here is a public Python interface. The parameters and topics are.
"""
