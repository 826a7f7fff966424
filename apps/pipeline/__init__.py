"""The order of things, from stored data to alerts and reports. docs/development.md has the diagram."""
