"""A report as a PDF, drawn without a browser."""
