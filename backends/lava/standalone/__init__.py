"""Files that are exported as they stand. They import nothing from neuro."""
