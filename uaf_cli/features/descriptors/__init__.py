"""The arithmetic of features that sum up a window: derivatives, feature maps and their covariances."""
