from django.dispatch import Signal

# With `user` and `what`, a fixed phrase: a password, token or second factor was set or taken away.
login_changed = Signal()

# With `user`: the password was right and the code was not.
code_refused = Signal()
