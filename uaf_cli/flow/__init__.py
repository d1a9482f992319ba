"""The assignment flow, coupled to the prototypes or with fixed ones."""
