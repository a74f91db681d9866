"""Network in, spikes out. No backend knows what EEG is."""
