"""What the observed record alone says: climatology, thresholds and weekly targets."""
