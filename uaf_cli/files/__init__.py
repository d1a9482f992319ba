"""What formats, stored files and outputs share: opened images, names, limits, faults and safe writing."""
