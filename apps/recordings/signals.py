"""How other apps take part in a session's analysis. Connect to these in an app's receivers.py."""

from django.dispatch import Signal

# With `session`. Each receiver gives None, or a dict of sensing.Settings fields that override those stored.
collect_settings = Signal()

# With `session`. A receiver may give the Bundle of a session that has no files, such as a stream's.
collect_bundle = Signal()

# With `facility`, `subject`, `room`, `start`, `end` and `session` (None once deleted): results in that
# span have come, changed or gone. A worker sends it outside any transaction and before the session counts as
# done, so that a crash repeats it. Receivers rebuild from what is stored, and must be safe to repeat.
results_changed = Signal()
