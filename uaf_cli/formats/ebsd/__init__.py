"""EBSD maps. Each format gives a `Scan`: Bunge angles and a phase at points of a grid."""
