"""Several agents on one coupled rig. Each is a loop that previews its neighbours' plans."""
