"""What staff do with the record of a fall, and a home's falls taken together. The model is in `gait`."""
