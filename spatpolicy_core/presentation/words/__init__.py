"""What a result means, as plain sentences. Escape them where they are shown."""
