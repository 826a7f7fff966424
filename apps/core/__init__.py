"""What every app shares: the access rules, base views, the queue and the file store."""
