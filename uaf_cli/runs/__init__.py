"""From files to files: finding the inputs, one input, many, a shared dictionary, pictures."""
