"""What is built on the models: many fits at once, and fits restored from files."""
