"""The connected regions of a label map, measured. All of it goes box by box, so no map need fit in memory."""
