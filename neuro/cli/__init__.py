"""Parse arguments, call one study, print."""
