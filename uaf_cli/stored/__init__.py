"""uaf's own files, which every later release must open: configs, prototypes, features and run records."""
