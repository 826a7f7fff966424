"""Files of wrist and hip loggers, which run for a week or more. See docs/formats-loggers.md."""
