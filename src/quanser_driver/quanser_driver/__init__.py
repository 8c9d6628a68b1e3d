"""Driver node for Quanser data acquisition boards."""
