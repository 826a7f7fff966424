"""Who needs a nurse today, each resident's timeline with staff notes, and the week for their family."""
