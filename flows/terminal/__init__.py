"""What the commands share: their options, how they start a flow, and how they print."""
