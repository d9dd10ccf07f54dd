"""Training agents. Everything here but `settings` and `demonstrations` needs the `agents` extra."""
