"""The paper's experiments, each described by a YAML file."""
