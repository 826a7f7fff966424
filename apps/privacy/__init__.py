"""The audit log, retention, and a resident's right to a copy and to erasure."""
