"""What the walk over all routes needs from each app. A module here may have:

- `build(home, subject)`: rows of the app's models about this resident, or of the facility, as a list;
- `ARGUMENTS`: by URL name, values for a route's arguments other than `pk`;
- `OPEN`: URL names that take no user's login, each with the reason why that is safe.
"""
