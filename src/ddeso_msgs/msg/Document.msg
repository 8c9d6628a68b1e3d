# Text that makes a bag complete: the model file, or the configuration in force.

string text                    # YAML
