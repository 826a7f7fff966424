"""Sleep stages and the figures of a night. Private."""
