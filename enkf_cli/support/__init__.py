"""What every stage uses: errors, logs, progress, timing, text, times and units."""
