"""What several learners share: sampling, starting, merging, the coupled flow, and making the dictionary."""
