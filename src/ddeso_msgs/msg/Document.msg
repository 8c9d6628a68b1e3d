# Text that makes a bag complete: the model, the configuration, or the controller's settings.

uint32 run                     # settings only
uint64 step                    # settings only: the first step that used them
string text                    # YAML
