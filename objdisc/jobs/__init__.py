"""What `discover` is asked to do: its settings, its inputs, and many videos at once."""
