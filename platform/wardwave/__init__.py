"""The Wardwave site: settings, routes and the `wardwave` command. Private, apart from the command."""
