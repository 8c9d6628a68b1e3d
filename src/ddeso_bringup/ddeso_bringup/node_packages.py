"""The package that holds each node's executable."""

PACKAGES = {
    "simulator": "plant_sim",
    "driver": "ddeso_runtime",
    "loop": "ddeso_tools",
    "observer": "ddeso_observer",
    "controller": "ddeso_spc",
    "agent": "ddeso_spc",
    "reference": "ddeso_spc",
    "commission": "ddeso_ident",
    "excitation": "ddeso_ident",
    "identification": "ddeso_ident",
    "recorder": "ddeso_bags",
    "replay": "ddeso_bags",
}
